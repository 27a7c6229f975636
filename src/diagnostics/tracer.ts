/** Reports the calls of a function, within a budget that spares the service. */
import { performance } from "node:perf_hooks";
import { types } from "node:util";
import { cleanStack, Thrown } from "../eval/run/stack.ts";
import { PryemError, UsageError } from "../errors.ts";
import { oneLine } from "../text/safe.ts";
import { abortable, after } from "../runtime/timers.ts";
import { inspectorProblem } from "../runtime/inspector.ts";
import { type PromiseState, unproxy } from "../runtime/peek.ts";
import { probeCalls, type ProbedCall } from "./call_probe.ts";
import { Durations } from "./durations.ts";
import type { Guard } from "./guard.ts";
import { Settling } from "./settling.ts";
import {
  type Ending,
  functionAt,
  Irreplaceable,
  observe,
  quietly,
  resumeObserving,
  type Traceable,
} from "./tap.ts";

/** In each second: how many calls are reported, and how many ms the trace may cost the service. */
const REPORTS = 100, BUDGET = 50;
/** This many calls a second are always seen, since the first are slow while the code is cold. */
const SURE = 10;
/** After this many seconds without any call, the trace says so. */
const QUIET = 3;
/** After this many ms without a call of the stand-in, the costlier breakpoints are set too. */
const WIDEN = 1000;
const ARGUMENTS = 10, FRAMES = 10;

/** What a trace has counted so far. */
export class TraceSummary {
  count = 0;
  failed = 0;
  overdue = 0;
  /** Whether some calls went unseen. */
  partial = false;
  readonly durations: Durations = new Durations();
}

export interface TraceOptions {
  /** Count the calls here, in place of reporting each. */
  summary?: TraceSummary;
  /** End after this many ms. */
  lasts: number;
  /** Whether to set breakpoints at once, which see calls by every reference. */
  everywhere: boolean;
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
  /** Unknown for a call whose end no breakpoint saw. */
  ms?: number;
  /** The first ten. */
  args: string[];
  argumentCount: number;
  outcome: ProbedCall["outcome"] | "rejected";
  /** The result or the error, unless the runtime hides it from breakpoints. */
  value?: string;
  /** Empty unless asked for. */
  stack: string[];
}

export type TraceEvent =
  /** `probed` is whether breakpoints watch the function. */
  | { kind: "started"; probed: boolean }
  /** Breakpoints watch it from now on. */
  | { kind: "widened" }
  | TracedCall
  /** Reported once, if the function has not been called at all in the first seconds. */
  | { kind: "quiet"; probed: boolean }
  /** So many calls of the last second went unseen, for want of budget. Breakpoints that are off cannot count. */
  | { kind: "missed"; count?: number }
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

/** How a call ended. `seen` is absent where its result or error is hidden. */
interface End {
  outcome: TracedCall["outcome"];
  at?: number;
  seen?: Pick<PromiseState, "value" | "text">;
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
  #probed = false;
  /** Whether the stand-in has just seen the call that a breakpoint is about to see. */
  #forwarding = false;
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
    const { missed } = this.#second;
    if (this.#seconds++ === QUIET && !this.#called) {
      this.#report({ kind: "quiet", probed: this.#probed });
    }
    if (missed) this.#missed(missed);
    this.#second = { calls: 0, reports: 0, cost: 0, missed: 0 };
    resumeObserving();
    this.#cancelTick = after(1000, () => this.#tick());
  }

  #missed(count?: number): void {
    const { summary } = this.#options;
    if (summary) summary.partial = true;
    else this.#report({ kind: "missed", count });
  }

  get called(): boolean {
    return this.#called;
  }

  end(): void {
    this.#end();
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

  #miss(): void {
    this.#second.missed++;
    if (this.#options.summary) this.#missed();
  }

  #spent(): boolean {
    const { calls, reports, cost } = this.#second;
    const spent = reports >= REPORTS || (cost >= BUDGET && calls > SURE);
    if (spent) this.#miss();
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

  readonly #forwarded = (): void => void (this.#forwarding = false);

  readonly observer = (self: unknown, args: unknown[]): Ending | undefined => {
    this.#called = this.#forwarding = true;
    if (!this.#left || this.#spent()) return this.#forwarded;
    this.#second.calls++;
    const call: Call = { self, args, time: new Date(), start: 0 };
    this.#charge(() => {
      const { condition, slower, stack, summary } = this.#options;
      if (!condition && !slower && !summary) call.before = this.#guard(() => this.#described(args));
      if (stack) call.stack = callers();
    });
    call.start = performance.now();
    return (threw, value) => {
      const at = performance.now();
      this.#forwarded();
      this.#charge(() =>
        this.#settle(call, { outcome: threw ? "threw" : "returned", at, seen: { value } })
      );
    };
  };

  /** Watches `fn` through breakpoints until the signal aborts. With `only`, just that receiver's calls. */
  probe(fn: object, only: unknown, signal: AbortSignal, event: TraceEvent): Promise<void> {
    const { summary, condition, stack } = this.#options;
    return probeCalls(fn, {
      results: !summary || condition !== undefined,
      admit: (self) => {
        const twice = this.#forwarding;
        this.#forwarded();
        if (twice || (only !== undefined && self !== only)) return undefined;
        this.#called = true;
        return { stack: stack ? callers() : undefined };
      },
      onArmed: () => {
        this.#probed = true;
        this.#report(event);
      },
      onCall: (call) => {
        this.#second.calls++;
        this.#charge(() =>
          this.#settle(call, { outcome: call.outcome, at: call.end, seen: call.result })
        );
      },
      onRest: () => this.#missed(),
    }, signal);
  }

  #settle(call: Call, end: End): void {
    const value = end.seen?.value;
    if (end.outcome !== "returned" || !types.isPromise(value)) return this.#finish(call, end);
    const watched = this.#settling.watch(
      value,
      (seen, at) =>
        this.#finish(call, {
          outcome: seen.state === "rejected" ? "rejected" : "returned",
          at,
          seen,
        }),
    );
    if (!watched) this.#miss();
  }

  #finish(call: Call, { outcome, at, seen }: End): void {
    const ms = at === undefined ? undefined : at - call.start;
    const failed = outcome === "threw" || outcome === "rejected";
    const { condition, slower, describe, summary } = this.#options;
    const atLeast = ms ?? (outcome === "overdue" ? performance.now() - call.start : 0);
    if (!this.#left || atLeast < slower || this.#spent()) return;
    const { value, text } = seen ?? {};
    const holds = () => {
      const [result, error] = failed ? [undefined, seen ? text ?? value : true] : [value];
      return !condition || condition(call.args, result, error, atLeast, call.self);
    };
    if (summary) {
      if (condition && !this.#guard(holds)) return;
      summary.count++;
      if (failed) summary.failed++;
      if (outcome === "overdue") summary.overdue++;
      if (ms !== undefined) summary.durations.add(ms);
    } else {
      const traced = this.#guard((): TracedCall | undefined =>
        !holds() ? undefined : {
          kind: "call",
          time: call.time,
          ms,
          args: call.before ?? this.#described(call.args),
          argumentCount: call.args.length,
          outcome,
          value: seen && (text ? oneLine(text) : describe(value)),
          stack: call.stack ? framesOf(call.stack).slice(0, FRAMES) : [],
        }
      );
      if (!traced) return;
      this.#second.reports++;
      this.#report(traced);
    }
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
  const standIn = lines.findIndex((line) => line.includes("$pryem_observe"));
  // A breakpoint's condition is an eval, called by the traced function itself.
  const outside = lines.slice(
    standIn >= 0 ? standIn + 1 : lines.findIndex((line) => /^\s*at eval \(eval at /.test(line)) + 2,
  );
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
  const { signal, guard, everywhere, lasts } = options;
  const { fn, only } = functionAt(target, guard);
  const probed = typeof fn === "function" && unproxy(fn), problem = inspectorProblem();
  const tracer = new Tracer(options, report), over = new AbortController();
  const undos = [after(lasts, () => tracer.end())];
  const probe = (event: TraceEvent) => tracer.probe(probed as object, only, over.signal, event);
  let probing: Promise<void> | undefined, refusal: Irreplaceable | undefined;
  try {
    try {
      undos.push(observe(target, tracer.observer, guard));
    } catch (error) {
      if (!(error instanceof Irreplaceable) || !probed) throw error;
      refusal = error;
    }
    if (refusal || everywhere) {
      if (problem) {
        throw new UsageError(
          `${refusal ? `${refusal.message}. ` : ""}Breakpoints need the inspector, and ${problem}`,
        );
      }
      probing = probe({ kind: "started", probed: true }).catch((error) => {
        throw error instanceof UsageError && refusal || error;
      });
    } else {
      report({ kind: "started", probed: false });
      // The stand-in works on, whatever becomes of the breakpoints.
      const widen = () =>
        void (tracer.called || (probing = probe({ kind: "widened" }).catch(() => {})));
      if (probed && !problem) undos.push(after(WIDEN, widen));
    }
    await abortable(Promise.race([tracer.ended, probing ?? tracer.ended]), signal);
  } finally {
    for (const undo of undos) undo();
    tracer.close();
    over.abort();
    await probing?.catch(() => {});
  }
}
