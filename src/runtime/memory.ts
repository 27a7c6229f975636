/** How near the process is to the two limits that end it: its heap's and its container's. */
import { totalmem } from "node:os";
import process from "node:process";
import v8 from "node:v8";
import { systemInfo } from "./permissions.ts";
import { runtime } from "./runtime.ts";

export interface Gauge {
  name: "heap" | "memory";
  /** Bytes, garbage included. */
  used: number;
  limit: number;
}

/** V8 counts its young generation in the limit, though nothing can stay there. */
function youngGeneration(memory: number): number {
  const version = Number.parseInt(process.versions.v8);
  return Math.min((version < 13 ? 48 : version === 13 ? 192 : 96) * 2 ** 20, memory / 32);
}

let machine: number | undefined;

function memoryLimit(): number {
  const total = systemInfo("systemMemoryInfo", totalmem) || Infinity;
  const container = systemInfo("systemMemoryInfo", () => process.constrainedMemory?.());
  return Math.min(total, container || Infinity);
}

export function readGauges(): Gauge[] {
  const memory = machine ??= memoryLimit();
  const gauges: Gauge[] = [];
  // Bun's heap has no limit, and takes a millisecond to measure.
  if (runtime !== "bun") {
    const { used_heap_size: used, heap_size_limit: whole } = v8.getHeapStatistics();
    const limit = Math.max(whole - youngGeneration(memory), whole / 8);
    gauges.push({ name: "heap", used, limit });
  }
  try {
    if (memory < Infinity) {
      gauges.push({ name: "memory", used: process.memoryUsage.rss(), limit: memory });
    }
  } catch {
    // Reading it takes a file descriptor.
  }
  return gauges;
}
