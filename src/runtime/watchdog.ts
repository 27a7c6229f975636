/** Ends running code on whatever instruction it has reached. No `finally` block runs. */
import { createRequire } from "node:module";
import process from "node:process";
import { Script } from "node:vm";
import { hasFreeDescriptors } from "./descriptors.ts";
import { runtime } from "./runtime.ts";

/** Runs `job`, which must not throw, and ends it after `ms`. It does nothing if it cannot watch. */
type Watchdog = (ms: number, job: () => void) => void;

/** The event loop of the thread that Node starts for a `vm` timeout. Without them it aborts. */
const THREAD_DESCRIPTORS = 8;

/** Where a watched script finds its job, and the text of that script. */
interface Slot {
  readonly holder: { job?: () => void };
  readonly call: string;
}

/** A `let` is no property of the global object, which would have to be made and deleted each time. */
function declareSlot(): Slot {
  const name = `$pryem_${Math.random().toString(36).slice(2)}`;
  const holder = new Script(`let ${name} = {}; ${name}`).runInThisContext();
  return { holder, call: `${name}.job()` };
}

function byTimeout({ holder, call }: Slot): Watchdog {
  const script = new Script(call, { filename: "pryem:deadline" });
  return (timeout, job) => {
    if (runtime === "node" && !hasFreeDescriptors(THREAD_DESCRIPTORS)) return;
    holder.job = job;
    try {
      script.runInThisContext({ timeout });
    } catch (error) {
      if ((error as { code?: string })?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    } finally {
      holder.job = undefined;
    }
  };
}

/** Needs no thread and no descriptor. Not for Deno, which panics on inspector calls inside it. */
function byInspector({ holder, call }: Slot): Watchdog {
  const { Session } = createRequire(process.execPath)("node:inspector");
  const session = new Session();
  session.connect();
  const expression = `${call}\n//# sourceURL=pryem:deadline`;
  return (timeout, job) => {
    holder.job = job;
    try {
      session.post("Runtime.evaluate", { expression, timeout, allowUnsafeEvalBlockedByCSP: false });
    } finally {
      holder.job = undefined;
    }
  };
}

function choose(): Watchdog {
  const slot = declareSlot();
  if (runtime !== "node") return byTimeout(slot);
  try {
    const watchdog = byInspector(slot);
    let works = false;
    watchdog(1000, () => void (works = true));
    if (works) return watchdog;
  } catch {
    // The permission model, or a build without the inspector.
  }
  return byTimeout(slot);
}

// The first stack that Deno maps through a late module sets up its parser, which panics if no
// descriptor is free. So that stack is read now, while this module's own load has shown that one is.
if (runtime === "deno") void new Error().stack;

let watchdog: Watchdog | undefined;

/** How a watched job ended. `refused` means that it never began, for want of descriptors. */
export type Watched<T> = { value: T } | { error: unknown } | "ended" | "refused";

/** Runs `job`, and ends it if it takes longer than `ms`. */
export function watch<T>(ms: number, job: () => T): Watched<T> {
  let outcome: Watched<T> = "refused";
  const $pryem_entry = () => {
    outcome = "ended";
    try {
      outcome = { value: job() };
    } catch (error) {
      outcome = { error };
    }
  };
  if (ms === Infinity) $pryem_entry();
  else (watchdog ??= choose())(Math.min(Math.ceil(ms), 2 ** 31 - 1), $pryem_entry);
  return outcome;
}
