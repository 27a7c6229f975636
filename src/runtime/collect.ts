import process from "node:process";
import v8 from "node:v8";
import { runInNewContext } from "node:vm";
import { runtime } from "./runtime.ts";

/** A full collection stops the host for longer the more is alive; above this it is left alone. */
const SMALL_HEAP = 64 * 2 ** 20;

let collector: (() => void) | undefined;

/** Collects garbage now, if the heap is small enough for that to be brief. */
export function collectIfCheap(): void {
  collect(SMALL_HEAP);
}

/** Collects garbage now, unless the heap holds more than `most` bytes. */
export function collect(most = Infinity): void {
  try {
    if (most < Infinity && process.memoryUsage().heapUsed > most) return;
    // Node's `nextTick` turns slow for good when a collection finds no tick alive, which takes a
    // tenth off an HTTP server's throughput.
    process.nextTick(() => {});
    (collector ??= findCollector())();
  } catch {
    // The runtime collects in its own time.
  }
}

function findCollector(): () => void {
  if (runtime === "bun") return () => Reflect.get(globalThis, "Bun").gc(true);
  const exposed = runInNewContext("globalThis.gc");
  if (exposed) return exposed;
  // The flag affects only contexts made while it is set, so the host gains no global.
  v8.setFlagsFromString("--expose-gc");
  try {
    return runInNewContext("gc");
  } finally {
    v8.setFlagsFromString("--no-expose-gc");
  }
}
