import type { Parked } from "../console/host.ts";
import { type Binding, Captured } from "../eval/scope/binding.ts";
import { wrong } from "../settings.ts";
import { duration } from "../text/safe.ts";
import { hold } from "../runtime/timers.ts";
import { callSite } from "../runtime/call_site.ts";
import { running, switchedOff } from "./service.ts";
import { operators, watchers } from "./session/open_sessions.ts";

/** The options of `pry`. Times are in ms. */
export interface PryOptions {
  /** With no operator connected, wait for one: this long, or with `true` until the timeout. */
  wait?: boolean | number;
  /** When the flow goes on by itself. Default: 5 minutes, or `wait` if that is longer. */
  timeout?: number;
  /** With this many flows paused in the process already, it does not pause. Default: 10. */
  max?: number;
  /** A name for it in `paused`. */
  label?: string;
}

export const parked: Map<number, Parked> = new Map();
let lastId = 0;

/**
 * Pauses this one async flow, so that a session can look at its variables, while the service goes
 * on. With no operator connected it returns at once.
 *
 * @example
 * ```ts
 * import { pry } from "@pryem/server";
 *
 * async function checkout(total: number) {
 *   await pry((code) => eval(code));
 *   return total;
 * }
 * await checkout(10);
 * ```
 */
export async function pry(binding: Binding, options: PryOptions = {}): Promise<void> {
  const { wait = false, max = 10, label } = options;
  const { timeout = Math.max(300_000, Number.isFinite(wait) ? Number(wait) : 0) } = options;
  if (typeof binding !== "function") throw wrong("What pry takes", binding, "(code) => eval(code)");
  if (!(timeout > 0 && timeout < 2 ** 31)) {
    throw wrong(`"timeout"`, timeout, "a number of ms above 0");
  }
  if ((!operators.size && !wait) || parked.size >= max) return;
  if (switchedOff.ever && !running.size) return;
  const captured = new Captured(binding, callSite(pry));
  await new Promise<void>((resolve) => {
    const id = ++lastId;
    const since = Date.now();
    const cancelTimeout = hold(timeout, () => release(`timed out after ${duration(timeout)}`));
    const cancelWait = hold(
      wait === true || operators.size ? Infinity : Number(wait),
      () => release(""),
    );
    const watcher = () => operators.size ? cancelWait() : release("");
    function release(why: string): void {
      if (!parked.delete(id)) return;
      cancelTimeout();
      cancelWait();
      watchers.delete(watcher);
      for (const session of operators) session.flowReleased(flow, why);
      resolve();
    }
    const flow = { id, label, captured, since, until: since + timeout, release };
    parked.set(id, flow);
    watchers.add(watcher);
    for (const session of operators) session.flowPaused(flow);
  });
}
