/** The figures that tell a healthy process from a sick one. */
import { builtin } from "./builtin.ts";
import { deno } from "./deno.ts";
import { countDescriptors } from "./descriptors.ts";
import { runtime } from "./runtime.ts";
import { after } from "./timers.ts";

const usage = (deno?.cpuUsage ? deno : builtin("node:process")) as NodeJS.Process;

/** In ms. On Node, `performance` would load a dozen modules. */
const now: () => number = runtime === "node"
  ? ((uptime) => () => uptime() * 1000)(usage.uptime)
  : performance.now.bind(performance);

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

function openHandles(lightly: boolean): Map<string, number> {
  const counts = new Map<string, number>();
  // Bun lists no resources, and Deno only after loading `process`, so the system's count stands in.
  const descriptors = runtime === "bun" || deno && lightly ? countDescriptors() : undefined;
  if (descriptors !== undefined) return counts.set("file descriptors", descriptors);
  try {
    for (const kind of builtin("node:process").getActiveResourcesInfo()) {
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
    }
  } catch {
    // This system tells neither.
  }
  return counts;
}

interface ThreadUsage {
  threadCpuUsage?(): NodeJS.CpuUsage;
}

/** Gives what tells the ms of CPU since now: of all threads, and if known of all but this one. */
export function cpuTimer(byThread = true): () => { all: number; others?: number } {
  const ms = ({ user, system }: NodeJS.CpuUsage) => (user + system) / 1000;
  const process = (byThread ? builtin("node:process") : {}) as ThreadUsage;
  const thread = process.threadCpuUsage?.bind(process);
  const start = ms(usage.cpuUsage()), own = thread ? ms(thread()) : 0;
  return () => {
    const all = ms(usage.cpuUsage()) - start;
    return { all, others: thread && Math.max(0, all - (ms(thread()) - own)) };
  };
}

/** Measures from one `read` to the next. It never keeps the process alive. */
export class VitalsMeter {
  readonly #period: number;
  readonly #lightly: boolean;
  #tick = now();
  #since = this.#tick;
  #spent: ReturnType<typeof cpuTimer>;
  #lag = 0;
  #cancel!: () => void;

  /**
   * A stall shorter than `period` ms can fall between two probes. `lightly` leaves out the detail
   * that would cost an idle host memory.
   */
  constructor(period: number, lightly = false) {
    this.#period = period;
    this.#lightly = lightly;
    this.#spent = cpuTimer(!lightly);
    this.#wait();
  }

  #wait(): void {
    this.#cancel = after(this.#period, () => {
      this.#probe();
      this.#wait();
    });
  }

  stop(): void {
    this.#cancel();
  }

  #probe(): number {
    const time = now();
    this.#lag = Math.max(this.#lag, time - this.#tick - this.#period);
    return this.#tick = time;
  }

  read(): Vitals {
    const time = this.#probe(), { all, others } = this.#spent();
    const { rss, heapUsed: heap } = usage.memoryUsage();
    // Over a mere moment, the system's count is too coarse to mean anything.
    const percent = 100 / Math.max(time - this.#since, 250), lag = this.#lag;
    [this.#since, this.#spent, this.#lag] = [time, cpuTimer(!this.#lightly), 0];
    return {
      cpu: all * percent,
      otherThreads: others && others * percent,
      lag,
      rss,
      heap,
      handles: openHandles(this.#lightly),
    };
  }
}

export function handleCount({ handles }: Vitals): number {
  return [...handles.values()].reduce((sum, count) => sum + count, 0);
}
