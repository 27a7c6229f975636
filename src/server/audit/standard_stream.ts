/** An audit log on this process's stdout or stderr, where that cannot be opened by its path. */
import { fstatSync, statSync } from "node:fs";
import { offerTo } from "../../runtime/stderr.ts";

/** Gives what writes to the stream that `path` leads to, if it leads to one. */
export function standardStream(
  path: string,
): ((bytes: Uint8Array) => number | Promise<number>) | undefined {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    const descriptor = ([1, 2] as const).find((each) => {
      const stream = fstatSync(each, { bigint: true });
      return stream.dev === dev && stream.ino === ino;
    });
    return descriptor && ((bytes) => offerTo(descriptor, bytes));
  } catch {
    return undefined;
  }
}
