/**
 * The cooperative stop. Typed code counts its loop turns and calls, and now and then asks its flow
 * whether it may go on. A stop is an ordinary throw, so it unwinds through every `finally` block.
 */
import { performance } from "node:perf_hooks";
import { setImmediate } from "node:timers";
import { PryemError } from "../../errors.ts";
import type { Gauge } from "../../runtime/memory.ts";
import { HeapWatch } from "./heap_watch.ts";

/** What a loop turn that makes a call counts for. A turn without one counts 1. */
export const CALL_WEIGHT = 64;
/** How many calls from the service pass between two checks. */
export const CALLS = 1024;
/** The most weight between two checks: for a request's work, and for a call from the service. */
const WATCHED_STRIDE = 4 * CALL_WEIGHT;
const CALLED_STRIDE = CALLS * CALL_WEIGHT;
/** The stride doubles while checks come within this many ms of each other. */
const QUICK = 0.1;
/** The most ms that one turn costs a call from the service. The rest was spent in what it called. */
const OWN_TURN = 0.01;
/** Calls nested deeper than this, or resumed more often in a row, count as spinning. */
const RECURSION = 8;
/** The depth of typed calls from which the room left on the stack is watched. */
const DEEP = 64;
/** After a stop, `finally` blocks get this many ms of running, within `GRACE_WAIT` ms. */
const GRACE = 100;
const GRACE_WAIT = 2000;

/**
 * Where a check stands. A throw is safest in the input's own loop, with no library on the stack,
 * so each later place waits a little longer for an earlier one to be reached.
 */
export const PLACE = { topLoop: 0, loop: 1, entry: 2 } as const;

/** What typed code reads and writes inline, as `$pryem_now`. */
export const running = {
  /** The flow of the code on the stack. A call from the service gets one at its first check. */
  flow: undefined as Flow | undefined,
  /** Whether the last-resort stop is armed. */
  watched: false,
  /** How many typed calls are on the stack. */
  depth: 0,
  /** The depth past which the next call looks at the stack. */
  deep: DEEP,
  /** 1 while there is something to undo when the outermost typed call returns. */
  floor: 0,
  /** How often this chain of microtasks has resumed. */
  hops: 0,
  /** Calls left until the next check. */
  fuel: 0,
  /** The weight of loop turns that a function starts with. */
  stride: CALLED_STRIDE,
  /** How many flows have been stopped. Code that sees it change asks whether its own was. */
  stops: 0,
  /** Makes `flow` the one on the stack, until the outermost typed call returns. */
  adopt(flow: Flow): Flow {
    this.floor = 1;
    return this.flow = flow;
  },
  leave(): void {
    this.flow = undefined;
    this.floor = this.hops = 0;
    this.deep = DEEP;
  },
};

let turn = 0;
let turning = false;

/** A number that changes when the event loop has turned. */
export function thisTurn(): number {
  if (!turning) {
    turning = true;
    // Not unref'd: the loop could then sleep first, and the sleep would count as being held.
    setImmediate(() => {
      turning = false;
      turn++;
    });
  }
  return turn;
}

const told = new WeakSet<object>();

/** Whether `error` is a stop that has ended a request, so that its client knows of it. */
export function wasTold(error: unknown): boolean {
  return told.has(error as object);
}

function outOfMemory({ name, used, limit }: Gauge): PryemError {
  const [taken, most] = [used, limit].map((bytes) => Math.round(bytes / 2 ** 20));
  return new PryemError(
    "memory",
    `Stopped: it was filling the service's ${name} (${taken} of ${most} MB). ` +
      "The session's variables still hold what it made: empty them to free it.",
  );
}

/** An input, a timer's callback or a call from the service, with the async work that it starts. */
export class Flow {
  readonly stretch: number;
  /** Why it was stopped. From then on only its `finally` blocks run. */
  stopped?: { reason: unknown; serial: number };
  /** Tells the request that is waiting for this flow, if one is. */
  onStop?: () => void;
  /** The ms of its own spinning so far. */
  spent = 0;
  /** When a request's work must stop. A call from the service goes by `spent` instead. */
  protected deadline?: number;
  protected heap?: HeapWatch;
  /** The time of the last check. */
  protected last = performance.now();
  #turn = -1;
  #spentBeforeTurn = 0;
  #spentBeforeRecursion = 0;
  #stride = 0;
  #grace = GRACE;
  #graceEnds = Infinity;

  constructor(stretch: number) {
    this.stretch = stretch;
  }

  stop(reason: unknown): void {
    if (this.stopped) return;
    this.stopped = { reason, serial: ++running.stops };
    if (this.onStop && Object(reason) === reason) told.add(reason as object);
    this.onStop?.();
  }

  /** Whether it was stopped and its grace is used up, so that nothing more of it runs. */
  get over(): boolean {
    return this.#grace <= 0;
  }

  /** Throws the stop at code that began before it, when `running.stops` was `since`. */
  $pryem_unwind(since: number): void {
    if (!this.stopped) return;
    const now = performance.now();
    if (this.stopped.serial > since) this.#graceEnds = now + GRACE_WAIT;
    else if (now > this.#graceEnds) this.#grace = 0;
    if (this.stopped.serial > since || this.over) throw this.stopped.reason;
  }

  /** Goes on after an `await`, with no watchdog. */
  resume(hops: number): void {
    const turned = this.#turn !== thisTurn();
    if (turned) [this.#turn, this.#spentBeforeTurn] = [turn, this.spent];
    running.hops = turned ? 0 : hops + 1;
    running.adopt(this);
  }

  /** The check at a function's entry. Gives the number of calls until the next. */
  $pryem_call(): number {
    if (running.depth + running.hops <= RECURSION) this.#spentBeforeRecursion = Infinity;
    else this.#spentBeforeRecursion = Math.min(this.#spentBeforeRecursion, this.spent);
    const watched = this.deadline !== undefined || this.stopped;
    const stride = this.$pryem_check(this.#spentBeforeRecursion, CALLS, PLACE.entry);
    return watched ? stride / CALL_WEIGHT : CALLS;
  }

  /**
   * The check in a loop, whose function began to spin when `spent` was `since`. Gives the weight
   * of turns until the next.
   */
  $pryem_turn(since: number, weight: number, place: number): number {
    return this.$pryem_check(since, this.#stride / weight + 1, place);
  }

  $pryem_check(since: number, turns: number, place: number): number {
    const now = performance.now(), elapsed = now - this.last;
    const { deadline, stopped } = this;
    this.last = now;
    this.spent += Math.min(elapsed, turns * OWN_TURN);
    const late = deadline === undefined
      ? this.spent - Math.max(since, this.#spentBeforeTurn) - this.stretch
      : now - deadline;
    const full = (deadline !== undefined || since < Infinity) &&
      (this.heap ??= new HeapWatch()).look(now, turn);
    if (stopped) {
      this.useGrace(full ? Infinity : Math.min(elapsed, GRACE / 4));
      if (this.over) throw stopped.reason;
    } else if (full || late > place * Math.min(25, this.stretch / 10)) {
      this.stop(full ? outOfMemory(full) : this.timeout());
      this.last = performance.now();
      this.$pryem_unwind(-1);
    }
    const most = deadline === undefined && !stopped ? CALLED_STRIDE : WATCHED_STRIDE;
    return this.#stride = elapsed < QUICK ? Math.min(most, this.#stride * 2 + CALL_WEIGHT) : 0;
  }

  protected useGrace(ms: number): void {
    this.#grace -= ms;
  }

  protected timeout(): PryemError {
    return new PryemError(
      "timeout",
      `Stopped: it held the event loop for ${this.stretch} ms. ` +
        "Do the work in parts, and await a timer between them.",
    );
  }
}
