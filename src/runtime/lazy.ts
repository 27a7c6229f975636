/**
 * Loads a part of pryem on first use. A runtime remembers a failed import for good, so none is
 * begun while it could fail for want of file descriptors. The npm package opens no file to load one.
 */
import { hasFreeDescriptors, isOutOfDescriptors } from "./descriptors.ts";
import { packed } from "./packed.ts";
import { PryemError } from "../errors.ts";

/** Node opens all the files that one module imports at the same time. */
const HEADROOM = 32;

export const SHORTAGE = "The process has too many open files (EMFILE). " +
  "Try again once it has closed some.";

/** By the text of the function, which names the module. */
const loaded = new Set<string>();
let turn: Promise<unknown> = Promise.resolve();

/** Write `lazy(() => import("./part.ts"))`. `load` must not itself wait for `lazy`. */
export function lazy<T>(load: () => Promise<T>): Promise<T> {
  if (packed) return load();
  const key = String(load);
  if (loaded.has(key)) return load();
  // One at a time, so that two do not count on the same descriptors.
  const loading = turn.then(async () => {
    if (!loaded.has(key) && !hasFreeDescriptors(HEADROOM)) {
      throw new PryemError("unsupported", SHORTAGE);
    }
    const part = await load();
    loaded.add(key);
    return part;
  });
  turn = loading.catch(() => {});
  return loading;
}

/** While connecting, a shortage has the code `connect`, which callers that wait try again on. */
export function whileConnecting(error: unknown): unknown {
  const known = error instanceof PryemError && error.code === "connect";
  if (known || !isOutOfDescriptors(error)) return error;
  return new PryemError("connect", SHORTAGE, { cause: error });
}
