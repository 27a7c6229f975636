/**
 * The timers that typed code makes. Those that the service's own functions make are left alone,
 * even when an input calls them: ending a cache's expiry with a session would harm the host.
 */
import { promisify, types } from "node:util";
import { currentSink } from "../output/attribution.ts";
import { Budget, RequestFlow } from "./deadline.ts";
import { type Flow, running } from "./flow.ts";
import type { Origin, TimerKind, TimerOwner } from "../output/origin.ts";
import { typedSource } from "../compile/source_text.ts";

const CLEAR = {
  setTimeout: "clearTimeout",
  setInterval: "clearInterval",
  setImmediate: "clearImmediate",
} as const;
/** A loop that makes timers must not fill the host's heap within its stretch. */
const MAX_JOBS = 100_000;
const MAX_SLEEPERS = 1000;

export interface Job {
  /** Unique in this process, because any session can cancel a kept job. */
  readonly id: number;
  readonly kind: TimerKind;
  readonly delay: number;
  readonly since: number;
  readonly user: string;
  /** Weak, so that a timer which someone else has cleared holds nothing. */
  readonly timer: WeakRef<{ _destroyed?: boolean; unref?(): void }>;
  readonly callback: WeakRef<object>;
  readonly owner: TimerOwner;
  readonly flow?: Flow;
}

/** The jobs that outlive their session. */
const kept = new Set<Job>();
let lastId = 0;

/** Read at each call, because the service may have replaced it. */
function timerFunction(name: string): (...args: unknown[]) => unknown {
  return Reflect.get(globalThis, name);
}

/** Whether all that the timer does is to settle a promise. */
function isSleep({ kind, callback }: Job): boolean {
  const settle = callback.deref() as (() => void) | undefined;
  return kind !== "setInterval" && settle?.name === "" &&
    /\[native code\]/.test(typedSource(settle));
}

function prune(jobs: Set<Job>): Job[] {
  for (const job of jobs) if (job.timer.deref()?._destroyed ?? !job.timer.deref()) jobs.delete(job);
  return [...jobs];
}

/** One session's timers. */
export class Jobs {
  readonly #user: string;
  readonly #own = new Set<Job>();
  #pruneAt = 64;
  #closed = false;

  constructor(user: string) {
    this.#user = user;
  }

  /** This session's timers that have yet to end. */
  get own(): Job[] {
    return prune(this.#own);
  }

  /** The timers that any session has kept. */
  get kept(): Job[] {
    return prune(kept);
  }

  cancel(job: Job): void {
    timerFunction(CLEAR[job.kind])(job.timer.deref());
    this.#own.delete(job);
    kept.delete(job);
  }

  keep(job: Job): void {
    prune(kept);
    if (this.#own.delete(job)) kept.add(job);
    job.timer.deref()?.unref?.();
  }

  /** Cancels what one request has started and not kept. */
  cancelOf(owner: TimerOwner): void {
    this.#end([...this.#own].filter((job) => job.owner === owner));
  }

  close(): void {
    this.#closed = true;
    this.#end([...this.#own]);
  }

  /** Stopped code that sleeps must still wake, to run its `finally` blocks and free its callers. */
  #end(jobs: Job[]): void {
    let spared = 0;
    for (const job of jobs) {
      if (!job.flow?.stopped || !isSleep(job) || spared++ >= MAX_SLEEPERS) this.cancel(job);
      else if (this.#own.delete(job)) job.timer.deref()?.unref?.();
    }
  }

  /** What makes the timers of one request, whose callbacks run under its deadline. */
  ownerFor(origin: () => Origin, stretch: number): TimerOwner {
    let budget: Budget | undefined;
    const owner: TimerOwner = {
      start: (kind, make, callback, rest) => {
        if (this.#closed) return make(callback, ...rest);
        this.#makeRoom();
        const end = () => kind === "setInterval" || this.#own.delete(job);
        const stop = () => {
          this.cancel(job);
          this.cancelOf(owner);
        };
        const timer = make(function $pryem_tick(this: unknown, ...args: unknown[]) {
          end();
          const flow = new RequestFlow(budget ??= new Budget(stretch, origin()));
          try {
            const value = flow.$pryem_run(false, () => {
              flow.$pryem_unwind(-1);
              return Reflect.apply(callback, this, args);
            });
            if (types.isPromise(value)) origin().blame(value);
            flow.$pryem_unwind(-1);
          } catch (error) {
            // Or it would hold the event loop again at every tick.
            if (flow.stopped) stop();
            origin().blame(error);
            throw error;
          }
        }, ...rest);
        if (Object(timer) !== timer) return timer;
        const job: Job = {
          id: ++lastId,
          kind,
          delay: kind === "setImmediate" ? 0 : Number(rest[0]) || 0,
          since: Date.now(),
          user: this.#user,
          timer: new WeakRef(timer as object),
          callback: new WeakRef(callback),
          owner,
          flow: running.flow,
        };
        this.#own.add(job);
        return timer;
      },
    };
    return owner;
  }

  #makeRoom(): void {
    if (this.#own.size < this.#pruneAt) return;
    this.#pruneAt = Math.min(MAX_JOBS, 64 + 2 * this.own.length);
    if (this.#own.size < MAX_JOBS) return;
    throw new RangeError(`This session has ${MAX_JOBS} timers. "jobs --cancel all" ends them.`);
  }

  /** The names through which typed code makes and keeps timers. */
  get names(): object {
    const keep = <T>(timer: T): T => {
      const job = [...this.#own, ...kept].find((each) => each.timer.deref() === timer);
      if (job) this.keep(job);
      else if (!this.#closed) throw new TypeError("keep() takes a timer made at this prompt.");
      return timer;
    };
    return { ...TIMERS, keep };
  }
}

const TIMERS = Object.fromEntries((Object.keys(CLEAR) as TimerKind[]).map((kind) => {
  const make = (...args: unknown[]) => timerFunction(kind)(...args);
  const $pryem_timer = (callback: unknown, ...rest: unknown[]) => {
    const owner = typeof callback === "function" && currentSink()?.timers;
    return owner ? owner.start(kind, make, callback, rest) : make(callback, ...rest);
  };
  Object.defineProperty($pryem_timer, "name", { value: kind });
  const get = () => Reflect.get(timerFunction(kind), promisify.custom);
  return [kind, Object.defineProperty($pryem_timer, promisify.custom, { get })];
}));
