import { asHost } from "../../eval/output/attribution.ts";
import { bounded, onHardStop } from "../../eval/run/deadline.ts";
import type { RunOptions } from "../../eval/evaluator.ts";
import type { Origin, TimerOwner } from "../../eval/output/origin.ts";
import { print } from "../../eval/print/mod.ts";
import { isThenable } from "../../eval/print/reflect.ts";
import { describeError } from "../../eval/print/thrown.ts";
import { Thrown } from "../../eval/run/stack.ts";
import { messageOf, PryemError, type RemoteError, UsageError } from "../../errors.ts";
import { type Message, optional } from "../../protocol/messages.ts";
import type { Exchange } from "../../protocol/responder.ts";
import { duration } from "../../text/safe.ts";
import type { Alarms } from "../../runtime/alarms.ts";
import { metrics } from "../metrics.ts";
import type { Outbox, Stream } from "./outbox.ts";
import { running, type SessionHost } from "../service.ts";
import type { SessionInfo } from "../../console/host.ts";
import type { Jobs } from "../../eval/run/jobs.ts";
import type { Scope } from "../../eval/scope/scope.ts";
import type { AuditTrail } from "../audit/trail.ts";

/** A session, as its requests see it. */
export interface SessionState {
  readonly service: SessionHost;
  readonly info: SessionInfo;
  readonly scope: Scope;
  readonly outbox: Outbox;
  readonly jobs: Jobs;
  readonly alarms: Alarms;
  readonly trail?: AuditTrail;
  /** How many console inputs it has sent. */
  inputs: number;
  /** What makes work, and its timers, those of one request. */
  workOf(id: number, colors: boolean, stretch: number): { origin: Origin; timers: TimerOwner };
}

/** Makes what a client gets of a value. */
type Form<T> = (value: unknown) => T;

onHardStop((message) =>
  asHost(() => {
    metrics.add("hard-stops");
    for (const service of running) {
      service.log("warn", message);
      service.announce?.();
    }
  })
);

const SIMPLE = ["number", "string", "boolean", "undefined"];
const UNAWAITED =
  'The result is a thenable that was not awaited. Put "await" before it to run it.\n';

function positive(message: Message, name: string): number | undefined {
  const value = optional(message, name, "number");
  if (value === undefined || value > 0) return value;
  throw new PryemError("protocol", `The field "${name}" must be above 0.`);
}

/** A text of at most `limit` characters, and then a note of what was left out. */
export function cut(text: string, limit: number): string {
  const left = text.length - limit;
  return left > 0 ? `${text.slice(0, limit)}… ${left} more characters (limits.output)` : text;
}

/** One request that touches the host's values: its bounds, its output and its origin. */
export class SessionRequest {
  readonly session: SessionState;
  readonly exchange: Exchange;
  readonly colors: boolean;
  readonly width: number;
  readonly stretch: number;
  readonly origin: Origin;
  readonly timers: TimerOwner;
  readonly timeout: number;
  #cancelClock?: () => void;

  constructor(session: SessionState, exchange: Exchange) {
    const { message, id } = exchange;
    const { limits } = session.service.config;
    this.session = session;
    this.exchange = exchange;
    this.colors = optional(message, "colors", "boolean") ?? false;
    this.width = Math.min(positive(message, "width") ?? 80, 1000);
    const wanted = positive(message, "timeout") ?? limits.timeout;
    const timeout = this.timeout = Math.min(wanted, limits.maxTimeout);
    const stretch = positive(message, "stretch") ?? limits.stretch;
    this.stretch = Math.min(stretch, limits.maxStretch, timeout);
    ({ origin: this.origin, timers: this.timers } = session.workOf(id, this.colors, this.stretch));
    this.startClock();
  }

  /** Cancels the request's timeout. */
  readonly finish = (): void => this.#cancelClock?.();

  startClock(): void {
    const { exchange, session: { service: { config: { limits } } } } = this;
    const timeout = this.timeout;
    this.#cancelClock = this.session.alarms.after(timeout, () => {
      const fix = timeout < limits.maxTimeout
        ? "Allow more with --timeout."
        : "That is the most that this server allows (limits.timeout, limits.maxTimeout).";
      exchange.stop(new PryemError("timeout", `Timed out after ${duration(timeout)}. ${fix}`));
    });
  }

  get signal(): AbortSignal {
    return this.exchange.signal;
  }

  write(text: string, stream: Stream = "stdout"): void {
    this.session.outbox.output(this.exchange.id, stream, text);
  }

  /** Runs pryem's code on the host's values, where a getter or a proxy may throw or spin. */
  guard<T>(job: () => T): T {
    this.signal.throwIfAborted();
    try {
      return this.origin.run(() => bounded(this.stretch, job));
    } catch (error) {
      const own = [PryemError, UsageError, Thrown].some((type) => error instanceof type);
      throw own ? error : new Thrown(error);
    }
  }

  /** Like `guard`, for a job on one value. A simple one runs no one's code, and needs no deadline. */
  guardOn<T>(value: unknown, job: () => T): T {
    const simple = value === null || SIMPLE.includes(typeof value);
    return simple ? job() : this.guard(job);
  }

  /** A value as the console prints it. */
  print(value: unknown): string {
    const { limits, options } = this.session.service.config;
    const { colors, width } = this;
    const bytes = Math.min(limits.output, 64 * 1024);
    // A query builder leads to its whole driver, and would bury the note that it has not run.
    const usual = (value: unknown) =>
      print(value, { colors, width, bytes, depth: isThenable(value) ? 0 : undefined });
    const { print: custom } = options;
    if (!custom) return this.guardOn(value, () => usual(value));
    return this.guard(() => {
      try {
        const text = custom.call(options, value, { colors, width, print: usual });
        if (typeof text === "string") return cut(text, limits.output);
      } catch (error) {
        this.write(`The server's print option failed: ${messageOf(error)}\n`, "stderr");
      }
      return usual(value);
    });
  }

  /** Runs code, and gives its value in a form. */
  evaluateAs<T>(form: Form<T>, code: string, options: Partial<RunOptions> = {}): Promise<T> {
    const { filename, number, settle, record } = options;
    // A command's argument is not recorded, and a client that does not settle wants no waiting.
    const meantToRun = record !== false && settle !== false;
    const noting = (value: unknown) => {
      if (meantToRun && this.guardOn(value, () => isThenable(value))) {
        this.write(UNAWAITED, "stderr");
      }
      return form(value);
    };
    const { origin, signal, stretch, session: { scope } } = this;
    return this.#run(
      noting,
      ({ evaluate }, early) =>
        evaluate(scope, code, { origin, signal, stretch, early, filename, number, settle, record }),
    );
  }

  evaluate(code: string, options?: Partial<RunOptions>): Promise<{ value: unknown }> {
    return this.evaluateAs((value) => ({ value }), code, options);
  }

  /** Calls a function by its name, and gives its value in a form. */
  callAs<T>(form: Form<T>, name: string, args: unknown[]): Promise<T> {
    const { origin, signal, stretch, session: { scope } } = this;
    return this.#run(
      form,
      ({ callByName }, early) => callByName(scope, name, args, { origin, signal, stretch, early }),
    );
  }

  async #run<T>(
    form: Form<T>,
    start: (evaluator: Evaluator, early: Form<void>) => Promise<{ value: unknown }>,
  ): Promise<T> {
    const evaluator = await loadEvaluator();
    this.signal.throwIfAborted();
    let formed: T | undefined;
    const { value } = await start(evaluator, (value) => formed = form(value));
    return formed ?? form(value);
  }
}

type Evaluator = typeof import("../../eval/evaluator.ts");

let loading: Promise<Evaluator> | undefined;

/** The parser is the largest part of the server, so it waits for the first input. */
export function loadEvaluator(): Promise<Evaluator> {
  return loading ??= asHost(() => import("../../eval/evaluator.ts"));
}

/** Describes what was thrown, even if looking at it throws or spins. */
export function describe(thrown: unknown, stretch: number): RemoteError {
  try {
    return bounded(stretch, () => describeError(thrown));
  } catch {
    const message = "What was thrown could not be read in time.";
    return { name: "Error", message, stack: `Error: ${message}` };
  }
}

/** The error that a request ends with. */
export function failureOf(error: unknown, stretch: number): PryemError {
  if (error instanceof PryemError) return error;
  if (error instanceof UsageError) return new PryemError("unsupported", error.message);
  const remote = describe(error instanceof Thrown ? error.value : error, stretch);
  return new PryemError("threw", `${remote.name}: ${remote.message}`, { remote });
}
