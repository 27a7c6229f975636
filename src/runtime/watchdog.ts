/** Ends running code on whatever instruction it has reached. No `finally` block runs. */
import { createRequire } from "node:module";
import process from "node:process";
import { createContext, Script } from "node:vm";
import { hasFreeDescriptors } from "./descriptors.ts";
import { runtime } from "./runtime.ts";

/** Runs `job`, which must not throw, and ends it after `ms`. It does nothing if it cannot watch. */
type Watchdog = (ms: number, job: () => void) => void;

/** The event loop of the thread that Node starts for a `vm` timeout. Without them it aborts. */
const THREAD_DESCRIPTORS = 8;
const SLOT = "pryem.watched";

function byTimeout(): Watchdog {
  // A context of its own hands the job over without a global in the host's realm.
  const slot: { job?: () => void } = createContext();
  const script = new Script("job()", { filename: "pryem:deadline" });
  return (timeout, job) => {
    if (runtime === "node" && !hasFreeDescriptors(THREAD_DESCRIPTORS)) return;
    slot.job = job;
    try {
      script.runInContext(slot, { timeout });
    } catch (error) {
      if ((error as { code?: string })?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    } finally {
      slot.job = undefined;
    }
  };
}

/** Needs no thread and no descriptor. Not for Deno, which panics on inspector calls inside it. */
function byInspector(): Watchdog {
  const { Session } = createRequire(process.execPath)("node:inspector");
  const session = new Session();
  session.connect();
  const key = Symbol.for(SLOT);
  const expression = `this[Symbol.for("${SLOT}")]()\n//# sourceURL=pryem:deadline`;
  return (timeout, job) => {
    const value = () => void (Reflect.deleteProperty(globalThis, key), job());
    Object.defineProperty(globalThis, key, { value, configurable: true });
    const options = { expression, timeout, allowUnsafeEvalBlockedByCSP: false };
    session.post("Runtime.evaluate", options, () => {});
    Reflect.deleteProperty(globalThis, key);
  };
}

function choose(): Watchdog {
  if (runtime !== "node") return byTimeout();
  try {
    const watchdog = byInspector();
    let works = false;
    watchdog(1000, () => void (works = true));
    if (works) return watchdog;
  } catch {
    // The permission model, a build without the inspector, or a frozen global object.
  }
  return byTimeout();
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
