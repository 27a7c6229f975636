/** Samples allocations, and finds the functions whose memory stays. */
import process from "node:process";
import { UsageError } from "../errors.ts";
import { inspectorProblem, withInspector } from "../runtime/inspector.ts";
import { rest } from "../runtime/timers.ts";
import { size } from "../text/safe.ts";
import type { Call } from "./cpu_profile.ts";
import { allocationsOf, type HeapNode, type HeapProfile } from "./heap_profile.ts";
import { LARGE } from "./memory.ts";
import { withoutOwnFrames } from "./own_frames.ts";
import { byFunction, type FunctionSum } from "./profiler.ts";

/** The mean number of bytes between two samples. A sample goes when its object does. */
export const INTERVAL = 16 * 1024;
/** Packages and the runtime. */
const FOREIGN = /^$|^(node|ext):|[\\/]node_modules[\\/]|\/deno\/npm\//;

let running = false;

export interface Allocations {
  profile: HeapProfile;
  /** By how many bytes buffers grew. They lie outside the heap, so no sample sees them. */
  buffers: number;
}

export interface Keeper extends FunctionSum {
  /** For a function of a package or the runtime, the application's that led to most of it. */
  caller?: Pick<Call, "name" | "place">;
}

export function needHeapProfiler(force: boolean): void {
  const problem = inspectorProblem();
  if (problem) {
    throw new UsageError(
      `profile --heap needs the inspector, and ${problem}. Try "heap snapshot FILE".`,
    );
  }
  const { heapUsed } = process.memoryUsage();
  if (heapUsed > LARGE && !force) {
    throw new UsageError(
      `profile --heap ends with a full garbage collection, and with a heap of ${size(heapUsed)} ` +
        "that may pause the service for a second or more. Add --force to go ahead.",
    );
  }
}

/** Gives what was allocated within `ms`, and survived the full collection at its end. */
export async function recordAllocations(ms: number, signal: AbortSignal): Promise<Allocations> {
  if (running) {
    throw new UsageError("Another heap profile of this process is running. Wait for its end.");
  }
  running = true;
  try {
    return await withInspector(async ({ post }) => {
      const before = process.memoryUsage().external;
      try {
        await post("HeapProfiler.startSampling", { samplingInterval: INTERVAL });
        await rest(ms, signal);
        // As in `collect`: a collection that finds no tick alive slows Node's `nextTick` for good.
        process.nextTick(() => {});
        const { profile } = await post("HeapProfiler.stopSampling");
        // Dead buffers are freed on another thread, shortly after the collection.
        await rest(50, signal);
        return { profile: servicePart(profile), buffers: process.memoryUsage().external - before };
      } finally {
        // This also ends an interrupted sampling, and spares it the collection.
        await post("HeapProfiler.disable");
      }
    });
  } finally {
    running = false;
  }
}

/** Leaves out what pryem itself allocated. */
function servicePart({ head, samples }: HeapProfile): HeapProfile {
  const all = [head];
  for (const node of all) for (const child of node.children) all.push(child);
  const { nodes, samples: owners = [] } = withoutOwnFrames({
    nodes: all.map((node) => ({ ...node, children: node.children.map(({ id }) => id) })),
    samples: all.map(({ id }) => id),
  });
  // The last node stands for all that is pryem's.
  const kept = new Map(
    nodes.slice(0, -1).map((
      { id, callFrame },
    ): [number, HeapNode] => [id, { id, callFrame, selfSize: 0, children: [] }]),
  );
  for (const { id, children = [] } of nodes) {
    for (const child of children) {
      if (kept.has(child)) kept.get(id)!.children.push(kept.get(child)!);
    }
  }
  const ownerOf = new Map(all.map(({ id }, at) => [id, kept.get(owners[at])]));
  for (const { id, selfSize } of all) {
    const owner = ownerOf.get(id);
    if (owner) owner.selfSize += selfSize;
  }
  return {
    head: kept.get(head.id)!,
    samples: samples.flatMap((sample) => {
      const owner = ownerOf.get(sample.nodeId);
      return owner ? [{ ...sample, nodeId: owner.id }] : [];
    }),
  };
}

/** By function, in bytes, the one that keeps most first. */
export function keepers({ head }: HeapProfile): Keeper[] {
  const root = allocationsOf(head), largest = new Map<string, { self: number; caller?: Call }>();
  const queue: { call: Call; caller?: Call }[] = [{ call: root }];
  for (const { call, caller } of queue) {
    const key = `${call.name} ${call.place}`, foreign = FOREIGN.test(call.place);
    if (foreign && call.self > (largest.get(key)?.self ?? 0)) {
      largest.set(key, { self: call.self, caller });
    }
    for (const child of call.children) queue.push({ call: child, caller: foreign ? caller : call });
  }
  return byFunction(root).map((sum) => {
    const caller = largest.get(`${sum.name} ${sum.place}`)?.caller;
    return caller ? { ...sum, caller: { name: caller.name, place: caller.place } } : sum;
  });
}
