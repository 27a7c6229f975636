/** Sums up the memory of this process, and takes heap snapshots. */
import { mkdtemp, open, rm } from "node:fs/promises";
import { freemem, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import v8 from "node:v8";
import { messageOf, UsageError } from "../errors.ts";
import { enforcer, permitted, systemInfo } from "../runtime/permissions.ts";
import { runtime } from "../runtime/runtime.ts";

/** Past this heap, the pause is long enough to fail a health check. */
export const LARGE = 256 * 2 ** 20;
/** A rough rate for a heap of small objects, in bytes a ms. */
const SNAPSHOT_RATE = 15_000;
/** What a snapshot of a heap of small objects adds to the resident size, at its peak. */
const SNAPSHOT_FACTOR = 14, SNAPSHOT_BASE = 64 * 2 ** 20;

let running = false;

/** In bytes. */
export interface MemorySummary extends NodeJS.MemoryUsage {
  heapLimit?: number;
  spaces: { name: string; used: number }[];
}

/** An estimate. Sizes are in bytes. */
export interface SnapshotCost {
  heapUsed: number;
  /** In ms. */
  pause: number;
  needed: number;
  free: number;
  /** Whether the heap is so large, or memory so short, that the service may come to harm. */
  risky: boolean;
}

export interface SnapshotOptions {
  signal: AbortSignal;
  /** Told the cost before anything is done. It throws to refuse. */
  approve(cost: SnapshotCost): void;
  /** The last chance to get a word out. The pause begins when this resolves. */
  beforePause(): Promise<void>;
  /** Takes the snapshot's bytes, which are gone once this resolves. */
  receive(total: number, read: (from: number, most: number) => Promise<Uint8Array>): Promise<void>;
}

export function memorySummary(): MemorySummary {
  return {
    ...process.memoryUsage(),
    // Bun's heap has none, and the figure that it gives grows with the heap.
    heapLimit: runtime === "bun" ? undefined : v8.getHeapStatistics().heap_size_limit,
    spaces: (v8.getHeapSpaceStatistics?.() ?? [])
      .map((each) => ({ name: each.space_name, used: each.space_used_size })),
  };
}

/** Within the container's limit, where there is one. */
function freeMemory(rss: number): number {
  const limit = systemInfo("systemMemoryInfo", () => process.constrainedMemory?.()) || Infinity;
  return Math.min(systemInfo("systemMemoryInfo", freemem) ?? Infinity, limit - rss);
}

function snapshotCost(): SnapshotCost {
  const { heapUsed, rss } = process.memoryUsage(), free = freeMemory(rss);
  const needed = SNAPSHOT_FACTOR * heapUsed + SNAPSHOT_BASE;
  const risky = free < needed || heapUsed > LARGE;
  return { heapUsed, pause: heapUsed / SNAPSHOT_RATE, needed, free, risky };
}

/**
 * Gives the ms for which the service was paused. It goes by way of a file, because the runtimes'
 * streams hold the whole text in memory.
 */
export async function takeSnapshot(options: SnapshotOptions): Promise<number> {
  const readable = permitted({ name: "env", variable: "TMPDIR" });
  if (
    !readable || !(["read", "write"] as const).every((name) => permitted({ name, path: tmpdir() }))
  ) {
    throw new UsageError(
      enforcer === "Node"
        ? `For a snapshot, Node needs --allow-fs-read and --allow-fs-write for ${tmpdir()}.`
        : "For a snapshot, Deno needs --allow-env, and to read and write the temporary folder.",
    );
  }
  if (running) {
    throw new UsageError("Another snapshot of this process is on its way. Wait for its end.");
  }
  options.approve(snapshotCost());
  running = true;
  let folder, file;
  try {
    folder = await mkdtemp(join(tmpdir(), "pryem-"));
    await options.beforePause();
    options.signal.throwIfAborted();
    const path = join(folder, "heap.heapsnapshot"), start = Date.now();
    v8.writeHeapSnapshot(path);
    const paused = Date.now() - start, opened = file = await open(path);
    // From here on, not even a crash leaves the secrets on the disk. Windows refuses until the end.
    await rm(folder, { recursive: true }).catch(() => {});
    await options.receive((await opened.stat()).size, async (from, most) => {
      const { buffer, bytesRead } = await opened.read(new Uint8Array(most), 0, most, from);
      return buffer.subarray(0, bytesRead);
    });
    return paused;
  } catch (error) {
    if (file || options.signal.aborted) throw error;
    throw new UsageError(
      `The server cannot write the snapshot to ${tmpdir()} (TMPDIR): ${messageOf(error)}`,
    );
  } finally {
    running = false;
    await file?.close();
    if (folder) await rm(folder, { recursive: true, force: true });
  }
}
