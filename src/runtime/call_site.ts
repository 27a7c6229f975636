/** A place in the application's source. `file` is a path or a URL, as the runtime names it. */
export interface Place {
  file: string;
  line: number;
}

/** Where `callee` was called from, if the stack tells. It follows the runtime's source maps. */
export function callSite(callee: (...args: never[]) => unknown): Place | undefined {
  try {
    const holder = new Error();
    Error.captureStackTrace(holder, callee);
    for (const frame of String(holder.stack).split("\n").slice(1)) {
      const found = /(?:\(|at (?:async )?)((?:file:|https?:|\/|[a-z]:\\).*?):(\d+)(?::\d+)?\)?$/i
        .exec(frame);
      if (found) return { file: found[1], line: Number(found[2]) };
    }
  } catch {
    // The host has its own Error.prepareStackTrace, and that failed.
  }
  return undefined;
}
