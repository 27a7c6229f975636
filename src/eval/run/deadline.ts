/**
 * Runs a request's work. Typed code stops itself at the stretch (flow.ts). What no check reaches,
 * such as a regular expression or a loop of the service's, is ended by a watchdog some time later.
 */
import { performance } from "node:perf_hooks";
import { PryemError } from "../../errors.ts";
import { evictHalfLoaded } from "../../runtime/modules.ts";
import { watch, type Watched } from "../../runtime/watchdog.ts";
import { Flow, running, thisTurn } from "./flow.ts";
import { HeapWatch } from "./heap_watch.ts";
import type { Origin } from "../output/origin.ts";

/** How many ms past the stretch the hard stop comes. A slow call that ends by then is unharmed. */
const LAST_RESORT = 1000;

const listeners = new Set<(message: string) => void>();

/** Tells `listener` of each hard stop, and gives the undo. */
export function onHardStop(listener: (message: string) => void): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/** Whether the caller already runs under the watchdog. */
export function isBounded(): boolean {
  return running.watched;
}

/** The time and memory that the flows of one request share. */
export class Budget {
  readonly stretch: number;
  readonly origin?: Origin;
  readonly heap: HeapWatch = new HeapWatch();
  /** The ms used since the event loop last turned. */
  used = 0;
  turn = -1;

  constructor(stretch: number, origin?: Origin) {
    this.stretch = stretch;
    this.origin = origin;
  }
}

function hardStop(stretch: number): PryemError {
  const evicted = evictHalfLoaded();
  const message = `Stopped by force: it held the event loop for ${stretch} ms, and went on in ` +
    "code that pryem cannot check, such as a regular expression or the service's own loop. No " +
    "finally block ran, so the service's state may be damaged: restart it when you can." +
    (evicted.length
      ? ` Half-loaded modules were forgotten: ${evicted.slice(0, 5).join(", ")}`
      : "");
  for (const listener of listeners) listener(message);
  return new PryemError("timeout", message);
}

function refusal(): PryemError {
  return new PryemError(
    "unsupported",
    "Not run: the service has no file descriptors free, and without the inspector Node needs " +
      "some to keep a deadline. Try again when the service has closed some files or sockets.",
  );
}

/** A flow that is a request's work: all the time that it holds the event loop counts. */
export class RequestFlow extends Flow {
  readonly budget: Budget;
  /** When it first resumed in this turn of the event loop, less the time used by then. */
  #since = 0;
  #turn = -1;
  /** When this stretch would have begun, had it run without a break. */
  #began = 0;

  constructor(budget: Budget) {
    super(budget.stretch);
    this.budget = budget;
    this.heap = budget.heap;
  }

  /**
   * Sets the deadline of a stretch. After an `await` all the time since the flow first resumed in
   * this turn counts, because a loop of microtasks may spend it in the host's async functions.
   */
  #begin(resumed: boolean): number {
    const { budget, stretch } = this, turn = thisTurn(), start = this.last = performance.now();
    if (budget.turn !== turn) [budget.turn, budget.used] = [turn, 0];
    if (resumed && this.#turn !== turn) [this.#turn, this.#since] = [turn, start - budget.used];
    this.#began = start - Math.max(budget.used, resumed ? start - this.#since : 0);
    this.deadline = this.#began + stretch;
    if (this.deadline <= start) this.stop(this.timeout());
    running.fuel = 0;
    return start;
  }

  /** The ms of its stretch that are gone. */
  get held(): number {
    return performance.now() - this.#began;
  }

  override resume(): void {
    this.#begin(true);
    running.adopt(this);
  }

  /**
   * Runs one stretch of the flow, even if it is stopped. Inside another's stretch it is part of
   * that. The hard stop skips `finally` blocks, so enter async contexts outside this call.
   */
  $pryem_run<T>(resumed: boolean, job: () => T): T {
    if (running.watched) return job();
    const { origin } = this.budget, start = this.#begin(resumed), wasStopped = this.stopped;
    const { flow, depth, floor, deep, stride } = running;
    const limit = Math.max(0, wasStopped ? 0 : this.deadline! - start) + LAST_RESORT;
    let outcome: Watched<T>;
    const $pryem_watch = () => {
      running.flow = this;
      running.watched = true;
      running.depth = 1;
      running.floor = running.stride = 0;
      try {
        return watch(limit, job);
      } finally {
        running.flow = flow;
        running.watched = false;
        running.depth = depth;
        running.floor = floor;
        running.deep = deep;
        running.stride = stride;
      }
    };
    try {
      outcome = origin ? origin.run($pryem_watch) : $pryem_watch();
    } finally {
      const now = performance.now();
      this.budget.used += now - start;
      if (wasStopped) this.useGrace(Math.min(now - this.last, 25));
    }
    if (typeof outcome === "string") {
      const error = outcome === "ended" ? hardStop(this.stretch) : refusal();
      // It replaces an earlier stop, because the client must learn of the damage.
      this.stopped = undefined;
      this.stop(error);
      throw error;
    }
    if ("error" in outcome) throw outcome.error;
    return outcome.value;
  }
}

/** Runs pryem's own code on the host's values, whose getters and traps may spin. */
export function bounded<T>(stretch: number, job: () => T): T {
  if (running.watched) return job();
  const flow = new RequestFlow(new Budget(stretch));
  const value = flow.$pryem_run(false, job);
  // The job may have caught the stop, as a printer does with what a getter throws.
  flow.$pryem_unwind(-1);
  return value;
}
