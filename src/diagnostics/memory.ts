import { mkdtemp, open, rm } from "node:fs/promises";
import { freemem, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import v8 from "node:v8";
import { messageOf, UsageError } from "../errors.ts";
import { aligned } from "../text/layout.ts";
import { duration, size } from "../text/safe.ts";
import { rest } from "../runtime/timers.ts";
import { permitted, systemInfo } from "../runtime/permissions.ts";
import type { BuiltinContext } from "../console/command.ts";
import { CHUNK, needReceiver, sendFile } from "../console/transfer.ts";

/** Past this heap, the pause is long enough to fail a health check. */
const LARGE = 256 * 2 ** 20;
/** A rough rate for a heap of small objects, in bytes a ms. */
const SNAPSHOT_RATE = 15_000;
/** What a snapshot of a heap of small objects adds to the resident size, at its peak. */
const SNAPSHOT_FACTOR = 14, SNAPSHOT_BASE = 64 * 2 ** 20;

let running = false;

export function summary(): string {
  const { rss, heapUsed, heapTotal, external, arrayBuffers } = process.memoryUsage();
  const limit = v8.getHeapStatistics().heap_size_limit;
  const spaces = (v8.getHeapSpaceStatistics?.() ?? []).filter((each) =>
    each.space_used_size > 2 ** 16
  );
  return aligned([
    ["resident (rss)", size(rss)],
    [
      "heap used",
      size(heapUsed),
      `of ${size(Math.max(heapUsed, heapTotal))} reserved; the limit is ${size(limit)}`,
    ],
    ...spaces.map((
      each,
    ) => [`  ${each.space_name.replaceAll("_", " ")}`, size(each.space_used_size)]),
    [
      "outside the heap",
      size(external),
      arrayBuffers ? `of which ${size(arrayBuffers)} is in buffers` : "",
    ],
  ]);
}

/** Within the container's limit, where there is one. */
function freeMemory(rss: number): number {
  const limit = systemInfo("systemMemoryInfo", () => process.constrainedMemory?.()) || Infinity;
  return Math.min(systemInfo("systemMemoryInfo", freemem) ?? Infinity, limit - rss);
}

function warn(context: BuiltinContext): void {
  const { heapUsed, rss } = process.memoryUsage(), free = freeMemory(rss);
  const needed = SNAPSHOT_FACTOR * heapUsed + SNAPSHOT_BASE;
  const cost = `A snapshot of this ${size(heapUsed)} heap will pause the service for roughly ` +
    `${duration(Number((heapUsed / SNAPSHOT_RATE).toPrecision(1)))}, and may take ${
      size(needed)
    } more memory`;
  const short = free < needed;
  if (context.flags.force === undefined && (short || heapUsed > LARGE)) {
    throw new UsageError(
      `${cost}${short ? `, of the ${size(free)} that is free` : ""}. To go ahead, add --force.`,
    );
  }
  context.write(`${cost}.\n`);
}

/** By way of a file, because the runtimes' streams hold the whole text in memory. */
export async function snapshot(context: BuiltinContext): Promise<string> {
  needReceiver(context);
  const readable = permitted({ name: "env", variable: "TMPDIR" });
  if (
    !readable || !(["read", "write"] as const).every((name) => permitted({ name, path: tmpdir() }))
  ) {
    throw new UsageError(
      "For a snapshot, Deno needs --allow-env, and to read and write the temporary folder.",
    );
  }
  if (running) {
    throw new UsageError("Another snapshot of this process is on its way. Wait for its end.");
  }
  warn(context);
  running = true;
  let folder, file;
  try {
    folder = await mkdtemp(join(tmpdir(), "pryem-"));
    // The warning must be out before the pause.
    await context.drained();
    await rest(50, context.signal);
    context.log(`${context.user} takes a heap snapshot, which pauses this process.`);
    const path = join(folder, "heap.heapsnapshot"), start = Date.now();
    v8.writeHeapSnapshot(path);
    const paused = Date.now() - start, opened = file = await open(path);
    // From here on, not even a crash leaves the secrets on the disk. Windows refuses until the end.
    await rm(folder, { recursive: true }).catch(() => {});
    await sendFile(context, (await opened.stat()).size, async (from) => {
      const { buffer, bytesRead } = await opened.read(new Uint8Array(CHUNK), 0, CHUNK, from);
      return buffer.subarray(0, bytesRead);
    });
    return `The service was paused for ${duration(paused)}.`;
  } catch (error) {
    if (file || context.signal.aborted) throw error;
    throw new UsageError(
      `The server cannot write the snapshot to ${tmpdir()} (TMPDIR): ${messageOf(error)}`,
    );
  } finally {
    running = false;
    await file?.close();
    if (folder) await rm(folder, { recursive: true, force: true });
  }
}
