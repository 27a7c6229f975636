/** Reports the calls of a function, within a budget that spares the service. */
import { performance } from "node:perf_hooks";
import { types } from "node:util";
import { cleanStack, Thrown } from "../eval/run/stack.ts";
import { PryemError } from "../errors.ts";
import { oneLine } from "../text/safe.ts";
import { abortable, after } from "../runtime/timers.ts";
import type { PromiseState } from "../runtime/peek.ts";
import type { Guard } from "./guard.ts";
import { Settling } from "./settling.ts";
import { type Ending, observe, quietly, resumeObserving, type Traceable } from "./tap.ts";

/** In each second: how many calls are reported, and how many ms the trace may cost the service. */
const REPORTS = 100, BUDGET = 50;
/** This many calls a second are always seen, since the first are slow while the code is cold. */
const SURE = 10;
/** After this many seconds without any call, the trace says so. */
const QUIET = 3;
const ARGUMENTS = 10, FRAMES = 10;

export interface TraceOptions {
  /** End after reporting this many calls. */
  limit: number;
  /** Only calls that take at least this many ms. */
  slower: number;
  /** Only calls for which this holds. */
  condition?: (
    args: unknown[],
    result: unknown,
    error: unknown,
    ms: number,
    self: unknown,
  ) => unknown;
  /** Whether to report where each call came from. */
  stack: boolean;
  /** Puts a value into words at once, before the service changes it. It runs under the guard. */
  describe(value: unknown): string;
  guard: Guard;
  signal: AbortSignal;
}

export interface TracedCall {
  kind: "call";
  time: Date;
  ms: number;
  /** The first ten. */
  args: string[];
  argumentCount: number;
  outcome: "returned" | "threw" | "rejected";
  /** The result or the error. */
  value: string;
  /** Empty unless asked for. */
  stack: string[];
}

export type TraceEvent =
  | { kind: "started" }
  | TracedCall
  /** Reported once, if the function has not been called at all in the first seconds. */
  | { kind: "quiet" }
  /** So many calls of the last second went unseen, for want of budget. */
  | { kind: "missed"; count: number }
  /** Reported once. Such a call counts as not matching. */
  | { kind: "condition-threw"; error: unknown };

interface Call {
  self: unknown;
  args: unknown[];
  time: Date;
  start: number;
  /** The arguments as they were, where every call is reported anyway. */
  before?: string[];
  stack?: Error;
}

class Tracer {
  readonly ended: Promise<void>;
  readonly #options: TraceOptions;
  readonly #report: (event: TraceEvent) => void;
  readonly #settling = new Settling((job) => this.#charge(job));
  #left: number;
  #second = { calls: 0, reports: 0, cost: 0, missed: 0 };
  #cancelTick = () => {};
  #warned = false;
  #called = false;
  #seconds = 0;
  #end!: (error?: unknown) => void;

  constructor(options: TraceOptions, report: (event: TraceEvent) => void) {
    this.#options = options;
    this.#report = report;
    this.#left = options.limit;
    this.ended = new Promise((resolve, reject) =>
      this.#end = (error) => error ? reject(error) : resolve()
    );
    this.#tick();
  }

  #tick(): void {
    const { missed, calls } = this.#second;
    this.#called ||= calls > 0;
    if (this.#seconds++ === QUIET && !this.#called) this.#report({ kind: "quiet" });
    if (missed) this.#report({ kind: "missed", count: missed });
    this.#second = { calls: 0, reports: 0, cost: 0, missed: 0 };
    resumeObserving();
    this.#cancelTick = after(1000, () => this.#tick());
  }

  close(): void {
    this.#left = 0;
    this.#cancelTick();
    this.#settling.close();
  }

  #charge<T>(job: () => T): T | undefined {
    const start = performance.now();
    const result = quietly(job);
    this.#second.cost += performance.now() - start;
    return result;
  }

  #spent(): boolean {
    const { calls, reports, cost } = this.#second;
    const spent = reports >= REPORTS || (cost >= BUDGET && calls > SURE);
    if (spent) this.#second.missed++;
    return spent;
  }

  /** A deadline ends the trace, because it would hold up every further call too. */
  #guard<T>(job: () => T): T | undefined {
    try {
      return this.#options.guard(job);
    } catch (error) {
      if (error instanceof PryemError) {
        this.#left = 0;
        this.#end(error);
      } else if (!this.#warned) {
        this.#warned = true;
        const thrown = error instanceof Thrown ? error.value : error;
        this.#report({ kind: "condition-threw", error: thrown });
      }
    }
  }

  #described(args: unknown[]): string[] {
    return args.slice(0, ARGUMENTS).map((each) => this.#options.describe(each));
  }

  readonly observer = (self: unknown, args: unknown[]): Ending | undefined => {
    if (!this.#left || this.#spent()) return undefined;
    this.#second.calls++;
    const call: Call = { self, args, time: new Date(), start: 0 };
    this.#charge(() => {
      const { condition, slower, stack } = this.#options;
      if (!condition && !slower) call.before = this.#guard(() => this.#described(args));
      if (stack) call.stack = callers();
    });
    call.start = performance.now();
    return (threw, value) => {
      const at = performance.now();
      this.#charge(() => {
        if (threw || !types.isPromise(value)) {
          return this.#finish(call, { state: threw ? "rejected" : "fulfilled", value }, at, false);
        }
        const watched = this.#settling.watch(
          value,
          (outcome, at) => this.#finish(call, outcome, at, true),
        );
        if (!watched) this.#second.missed++;
      });
    };
  };

  #finish(call: Call, { state, value, text }: PromiseState, at: number, waited: boolean): void {
    const ms = at - call.start, failed = state === "rejected";
    const { condition, slower, describe } = this.#options;
    if (!this.#left || ms < slower || this.#spent()) return;
    const traced = this.#guard((): TracedCall | undefined => {
      const [result, error] = failed ? [undefined, text ?? value] : [value];
      if (condition && !condition(call.args, result, error, ms, call.self)) return;
      return {
        kind: "call",
        time: call.time,
        ms,
        args: call.before ?? this.#described(call.args),
        argumentCount: call.args.length,
        outcome: !failed ? "returned" : waited ? "rejected" : "threw",
        value: text ? oneLine(text) : describe(value),
        stack: call.stack ? framesOf(call.stack).slice(0, FRAMES) : [],
      };
    });
    if (!traced) return;
    this.#second.reports++;
    this.#report(traced);
    if (!--this.#left) this.#end();
  }
}

/** Deep enough to have ten frames left once pryem's own are gone. */
function callers(): Error {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, "stackTraceLimit", 24);
  const error = new Error();
  Reflect.set(Error, "stackTraceLimit", limit);
  return error;
}

function framesOf(error: Error): string[] {
  const lines = String(error.stack).split("\n");
  const outside = lines.slice(lines.findIndex((line) => line.includes("$pryem_observe")) + 1);
  return cleanStack(["Error", ...outside].join("\n")).split("\n").slice(1)
    .filter((line) => !line.endsWith("at unknown"));
}

/**
 * Resolves at the limit, and rejects when the signal aborts. Either way the function is put back.
 * `report` runs inside the service's own call, so it must be quick.
 */
export async function traceCalls(
  target: Traceable,
  options: TraceOptions,
  report: (event: TraceEvent) => void,
): Promise<void> {
  options.signal.throwIfAborted();
  const tracer = new Tracer(options, report);
  let restore;
  try {
    restore = observe(target, tracer.observer, options.guard);
    report({ kind: "started" });
    await abortable(tracer.ended, options.signal);
  } finally {
    restore?.();
    tracer.close();
  }
}
