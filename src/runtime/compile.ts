import { Script } from "node:vm";

const evaluateGlobally = globalThis.eval;

/** Evaluates a function expression in the host's realm, under a name that its frames will carry. */
export function compileFunction(code: string, filename: string): unknown {
  try {
    // V8 keeps a few kB of all that it compiles, except of an `eval` with a tagged template in it.
    return evaluateGlobally(`${code}||(0)\`\`\n//# sourceURL=${filename}`);
  } catch (error) {
    // The host may have turned `eval` off.
    if (!(error instanceof EvalError)) throw error;
    return new Script(code, { filename }).runInThisContext();
  }
}
