import { createContext, Script } from "node:vm";
import { PryemError } from "../protocol/errors.ts";

let runner: { script: Script; slot: { job?: () => void } } | undefined;
let inside = false;

/** Whether the caller already runs under a deadline. */
export function isBounded(): boolean {
  return inside;
}

/**
 * Runs `job` and stops it after `ms`, wherever it is: in a loop, a regex or the host's own code.
 * A nested call runs under the outer deadline. A stop skips the `finally` blocks of what was
 * running, so enter async contexts outside this call, never inside it.
 */
export function bounded<T>(ms: number, job: () => T): T {
  if (inside || ms === Infinity) return job();
  // A context of its own hands the job over without a global in the host's realm.
  runner ??= { script: new Script("job()", { filename: "pryem:deadline" }), slot: createContext() };
  let outcome: { value: T } | { error: unknown } | undefined;
  runner.slot.job = () => {
    try {
      outcome = { value: job() };
    } catch (error) {
      outcome = { error };
    }
  };
  inside = true;
  try {
    runner.script.runInContext(runner.slot, { timeout: Math.max(1, Math.ceil(ms)) });
  } catch (error) {
    if ((error as { code?: string })?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
  } finally {
    inside = false;
    runner.slot.job = undefined;
  }
  if (!outcome) throw new PryemError("timeout", `Stopped: it held the event loop for ${ms} ms.`);
  if ("error" in outcome) throw outcome.error;
  return outcome.value;
}
