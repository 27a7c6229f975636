import { performance } from "node:perf_hooks";
import { setImmediate } from "node:timers";
import { types } from "node:util";
import { PryemError } from "../protocol/errors.ts";
import { peekPromise } from "../runtime/peek.ts";
import { currentSink } from "./attribution.ts";
import { bounded, isBounded } from "./deadline.ts";
import type { Origin } from "./origin.ts";

/** An input, or one call from the host, together with the async functions that it starts. */
export class Flow {
  /** Once set, nothing of the flow resumes. */
  stopped = false;
  /** Ends the request that is waiting for this flow, if one is. */
  fail?: (error: unknown) => void;
  /** When it first resumed in a turn of the event loop, less the time used by then. */
  since = 0;
  turn = -1;
  /** Whose deadline it runs under, whichever input defined the functions that it calls. */
  readonly guard: Guard;
  /** Whether it is an input's own flow, and not that of a call from the host. */
  readonly requested: boolean;

  constructor(guard: Guard, requested = false) {
    this.guard = guard;
    this.requested = requested;
  }
}

let current: Flow | undefined;
let turn = 0;
let watching = false;

/** The flow whose code is running now, or else a new one under `guard`. */
export function currentFlow(guard: Guard): Flow {
  return current ?? new Flow(guard);
}

function thisTurn(): number {
  if (!watching) {
    watching = true;
    // Not unref'd: the loop could then sleep first, and the sleep would count as being held.
    setImmediate(() => {
      watching = false;
      turn++;
    });
  }
  return turn;
}

/** Runs the code of one input, and of the functions that it defines, under their deadline. */
export class Guard {
  readonly origin: Origin;
  readonly #stretch: number;
  /** Time used since the event loop last turned. */
  #used = 0;
  #turn = -1;

  constructor(origin: Origin, stretch: number) {
    this.origin = origin;
    this.#stretch = stretch;
  }

  /**
   * Runs one stretch of a flow. After an `await` all the time since the flow first resumed in this
   * turn counts, because a loop of microtasks may spend it in the host's async functions.
   */
  $pryem_run<T>(flow: Flow, resumed: boolean, job: () => T): T {
    if (isBounded()) return job();
    const start = performance.now();
    if (this.#turn !== thisTurn()) [this.#turn, this.#used] = [turn, 0];
    if (resumed && flow.turn !== turn) [flow.turn, flow.since] = [turn, start - this.#used];
    const left = this.#stretch - Math.max(this.#used, resumed ? start - flow.since : 0);
    const outer = current;
    let outcome: { value: T } | { error: unknown } | undefined;
    const $pryem_entry = () => {
      try {
        outcome = { value: job() };
      } catch (error) {
        outcome = { error };
      }
    };
    const $pryem_bounded = () => bounded(left, $pryem_entry);
    current = flow;
    try {
      // A callback that a later request has scheduled is that request's work, not its author's.
      if (left > 0 && !flow.requested && currentSink()) $pryem_bounded();
      else if (left > 0) (!flow.requested && this.origin.guest || this.origin).run($pryem_bounded);
    } catch (error) {
      if (!(error instanceof PryemError)) throw error;
      // The watchdog's clock is coarser than this one, and may fire with a little left over.
      this.#used = this.#stretch;
    } finally {
      current = outer;
      this.#used += performance.now() - start;
    }
    if (outcome && "value" in outcome) return outcome.value;
    if (outcome) throw outcome.error;
    const error = new PryemError(
      "timeout",
      `Stopped: it held the event loop for ${this.#stretch} ms. ` +
        "Do the work in parts, and await a timer between them.",
    );
    flow.stopped = true;
    flow.fail?.(error);
    throw error;
  }

  /** Runs the body of a typed function that was called from outside any deadline. */
  $pryem_enter<T>(body: () => T): T {
    try {
      return this.$pryem_run(new Flow(this), false, body);
    } catch (error) {
      this.origin.blame(error);
      throw error;
    }
  }

  /**
   * Takes on a promise that typed code lets go of. Whatever flow rejects it, the host's own
   * included, the failure is then this input's.
   */
  own<T>(value: T): T {
    if (typeof value !== "object" || !types.isPromise(value)) return value;
    if (peekPromise(value, 0).state !== "fulfilled") this.origin.blame(value);
    return value;
  }

  /** The body of a typed generator, with every step guarded. */
  iterate(body: Generator): Iterable<unknown> {
    const step = (method: "next" | "throw" | "return") => {
      const $pryem_step = (value: unknown) =>
        isBounded() ? body[method](value) : this.$pryem_enter(body[method].bind(body, value));
      return $pryem_step;
    };
    const iterator = { next: step("next"), throw: step("throw"), return: step("return") };
    return { [Symbol.iterator]: () => iterator };
  }
}
