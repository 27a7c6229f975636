/** Writes to stderr or stdout in a way that can neither end the process nor hold its event loop. */
import { builtin } from "./builtin.ts";
import { deno } from "./deno.ts";
import { permitted } from "./permissions.ts";
import { platform, runtime } from "./runtime.ts";

const STREAMS = { 1: "stdout", 2: "stderr" } as const;

/** On Linux a pipe or a terminal opens afresh, so the host's own descriptor keeps its mode. */
function reopen(path: string): number | undefined {
  if (platform !== "linux" || !permitted({ name: "write", path })) return;
  const { constants, openSync } = builtin("node:fs");
  try {
    return openSync(path, constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  } catch {
    // It is a socket or another user's, or no descriptor is free.
  }
}

/**
 * Gives how many bytes were written. A stream that is full gives 0, or fails with EAGAIN. With
 * `lightly`, another thread may wait for a full stream, where that spares the host some modules.
 */
export function offerTo(
  descriptor: 1 | 2,
  bytes: Uint8Array,
  lightly = false,
): number | Promise<number> {
  const name = STREAMS[descriptor];
  if (lightly && deno) return deno[name].write(bytes);
  const process = builtin("node:process");
  const { closeSync, fstatSync, write, writeSync } = builtin("node:fs");
  // Without `bigint`, Node's realpath mistakes this result for its own, and `require` then fails.
  if (fstatSync(descriptor, { bigint: true }).isFile()) return writeSync(descriptor, bytes);
  // The host is half way through a text of its own.
  if (runtime === "node" && process[name].writableLength) return 0;
  const own = reopen(`/dev/${name}`);
  if (own !== undefined) {
    try {
      return writeSync(own, bytes);
    } finally {
      closeSync(own);
    }
  }
  // Deno's descriptor always blocks, so another thread has to do the waiting.
  if (deno) return deno[name].write(bytes);
  if (lightly && runtime === "bun") {
    return new Promise((resolve, reject) =>
      write(descriptor, bytes, (error, count) => error ? reject(error) : resolve(count))
    );
  }
  // Making the stream is what makes the descriptor non-blocking. A failed write through the
  // stream would be an uncaught error on Node.
  void process[name];
  return writeSync(descriptor, bytes);
}

/** Gives how many bytes are dealt with: none while stderr is full, and all if it is broken. */
export function offerToStderr(bytes: Uint8Array, lightly: boolean): number | Promise<number> {
  const failed = (error: unknown) =>
    (error as { code?: string })?.code === "EAGAIN" ? 0 : bytes.length;
  try {
    const taken = offerTo(2, bytes, lightly);
    return typeof taken === "number" ? taken : taken.catch(failed);
  } catch (error) {
    return failed(error);
  }
}
