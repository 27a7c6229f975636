/** The figures that tell a healthy process from a sick one. */
import { readdirSync } from "node:fs";
import { performance } from "node:perf_hooks";
import process from "node:process";
import { clearInterval, setInterval } from "node:timers";
import { runtime } from "./runtime.ts";

export interface Vitals {
  /** Percent of one core. */
  cpu: number;
  /** The part of that on other threads, where the runtime tells. */
  otherThreads?: number;
  /** The longest that the event loop was late, in ms. */
  lag: number;
  /** Resident memory, in bytes. */
  rss: number;
  /** Heap in use, in bytes. */
  heap: number;
  /** Sockets, timers and the like, by kind. */
  handles: Map<string, number>;
}

function openHandles(): Map<string, number> {
  const counts = new Map<string, number>();
  try {
    // Bun lists no resources, so there the system's count stands in.
    if (runtime === "bun") return counts.set("file descriptors", readdirSync("/dev/fd").length - 1);
    for (const kind of process.getActiveResourcesInfo()) {
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
    }
  } catch {
    // This system tells neither.
  }
  return counts;
}

/** Gives what tells the ms of CPU since now: of all threads, and if known of all but this one. */
export function cpuTimer(): () => { all: number; others?: number } {
  const ms = ({ user, system }: NodeJS.CpuUsage) => (user + system) / 1000;
  const thread = (process as { threadCpuUsage?(): NodeJS.CpuUsage }).threadCpuUsage?.bind(process);
  const start = ms(process.cpuUsage()), own = thread ? ms(thread()) : 0;
  return () => {
    const all = ms(process.cpuUsage()) - start;
    return { all, others: thread && Math.max(0, all - (ms(thread()) - own)) };
  };
}

/** Measures from one `read` to the next. It never keeps the process alive. */
export class VitalsMeter {
  readonly #timer: ReturnType<typeof setInterval>;
  readonly #period: number;
  #tick = performance.now();
  #since = this.#tick;
  #spent = cpuTimer();
  #lag = 0;

  /** A stall shorter than `period` ms can fall between two probes. */
  constructor(period: number) {
    this.#period = period;
    this.#timer = setInterval(() => this.#probe(), period);
    this.#timer.unref();
  }

  #probe(): number {
    const now = performance.now();
    this.#lag = Math.max(this.#lag, now - this.#tick - this.#period);
    return this.#tick = now;
  }

  read(): Vitals {
    const now = this.#probe(), { all, others } = this.#spent();
    const { rss, heapUsed: heap } = process.memoryUsage();
    // Over a mere moment, the system's count is too coarse to mean anything.
    const percent = 100 / Math.max(now - this.#since, 250), lag = this.#lag;
    [this.#since, this.#spent, this.#lag] = [now, cpuTimer(), 0];
    return {
      cpu: all * percent,
      otherThreads: others && others * percent,
      lag,
      rss,
      heap,
      handles: openHandles(),
    };
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}

export function handleCount({ handles }: Vitals): number {
  return [...handles.values()].reduce((sum, count) => sum + count, 0);
}
