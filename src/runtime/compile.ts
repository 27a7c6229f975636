import { Script } from "node:vm";
import { runtime } from "./runtime.ts";

const evaluateGlobally = globalThis.eval;

/** Evaluates a script in the host's realm, under a name that its stack frames will carry. */
export function runScript(code: string, filename: string): unknown {
  // Node caches every vm script, a few kB each, but not code that `eval` has seen only once.
  if (runtime === "node") {
    try {
      return evaluateGlobally(`${code}\n//# sourceURL=${filename}`);
    } catch (error) {
      // The host may have turned `eval` off.
      if (!(error instanceof EvalError)) throw error;
    }
  }
  return new Script(code, { filename }).runInThisContext();
}
