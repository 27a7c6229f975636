import { performance } from "node:perf_hooks";
import { types } from "node:util";
import { IDENTIFIER } from "../eval/scope/binding.ts";
import { own } from "../eval/print/reflect.ts";
import { cleanStack, Thrown } from "../eval/run/stack.ts";
import { PryemError, UsageError } from "../errors.ts";
import { paint } from "../text/layout.ts";
import { duration, oneLine, parseDuration } from "../text/safe.ts";
import { abortable, after } from "../runtime/timers.ts";
import type { PromiseState } from "../runtime/peek.ts";
import { count, misuse } from "../console/arguments.ts";
import type { BuiltinContext } from "../console/command.ts";
import { trace } from "../console/commands/trace.ts";
import { brief } from "./brief.ts";
import { Settling } from "./settling.ts";
import { type Ending, observe, quietly, resumeObserving } from "./tap.ts";

const DEFAULT_COUNT = 100;
/** In each second: how many calls are shown, and how many ms the trace may cost the service. */
const LINES = 100, BUDGET = 50;
/** This many calls a second are always seen, since the first are slow while the code is cold. */
const SURE = 10;
const MEMBER =
  /^(.*[^.?])(?:(\??\.#?|#)([\p{ID_Start}$_][\p{ID_Continue}$]*)|\[(["']?)([^"'\]]+)\4\])$/su;

async function whereIs(context: BuiltinContext): Promise<Parameters<typeof observe>[0]> {
  const { args, scope } = context;
  if (IDENTIFIER.test(args)) {
    if (scope.declared.has(args)) {
      throw new UsageError("it is only this session's name for it. Write obj.method");
    }
    const place = context.guard(() => scope.find(args)) ?? { holder: globalThis };
    return "variable" in place ? place : { holder: place.holder, key: args };
  }
  const [, left, joint, name, , index] = MEMBER.exec(args) ?? [];
  if (!left) throw new UsageError("name the method without calling it, as in cart.add");
  if (joint?.endsWith(".#")) throw new UsageError("a #private method cannot be replaced");
  const { value } = await context.evaluate(left);
  const holder = joint === "#" && typeof value === "function" ? own(value, "prototype") : value;
  return { holder, key: name ?? index };
}

interface Call {
  self: unknown;
  args: unknown[];
  time: Date;
  start: number;
  /** The arguments as they were, where every call is shown anyway. */
  before?: string;
  stack?: Error;
}

class Tracer {
  readonly ended: Promise<void>;
  readonly #context: BuiltinContext;
  readonly #slower: number;
  readonly #condition?: (...given: unknown[]) => unknown;
  readonly #settling = new Settling((job) => this.#charge(job));
  #left: number;
  #second = { calls: 0, lines: 0, cost: 0, missed: 0 };
  #cancelTick = () => {};
  #warned = false;
  #end!: (error?: unknown) => void;

  constructor(context: BuiltinContext, limit: number, slower: number, condition?: unknown) {
    this.#context = context;
    this.#left = limit;
    this.#slower = slower;
    this.#condition = condition as () => unknown;
    this.ended = new Promise((resolve, reject) =>
      this.#end = (error) => error ? reject(error) : resolve()
    );
    this.#tick();
  }

  #tick(): void {
    const { missed } = this.#second;
    if (missed) {
      this.#context.write(`… ${missed} calls were let through unseen, to spare the service\n`);
    }
    this.#second = { calls: 0, lines: 0, cost: 0, missed: 0 };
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
    const { calls, lines, cost } = this.#second;
    const spent = lines >= LINES || (cost >= BUDGET && calls > SURE);
    if (spent) this.#second.missed++;
    return spent;
  }

  /** A deadline ends the trace, because it would hold up every further call too. */
  #guard<T>(job: () => T): T | undefined {
    try {
      return this.#context.guard(job);
    } catch (error) {
      if (error instanceof PryemError) {
        this.#left = 0;
        this.#end(error);
      } else if (!this.#warned) {
        this.#warned = true;
        const thrown = error instanceof Thrown ? error.value : error;
        this.#context.write(`--if threw, which counts as false: ${brief(thrown, false)}\n`);
      }
    }
  }

  #listed(args: unknown[]): string {
    const shown = args.slice(0, 10).map((each) => brief(each, this.#context.colors));
    return shown.join(", ") + (args.length > 10 ? ", …" : "");
  }

  readonly observer = (self: unknown, args: unknown[]): Ending | undefined => {
    if (!this.#left || this.#spent()) return undefined;
    this.#second.calls++;
    const call: Call = { self, args, time: new Date(), start: 0 };
    this.#charge(() => {
      if (!this.#condition && !this.#slower) call.before = this.#guard(() => this.#listed(args));
      if (this.#context.flags.stack !== undefined) call.stack = callers();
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
    if (!this.#left || ms < this.#slower || this.#spent()) return;
    const { colors, args: name } = this.#context, { dim, red } = paint(colors);
    const line = this.#guard(() => {
      const [result, error] = failed ? [undefined, text ?? value] : [value];
      if (this.#condition && !this.#condition(call.args, result, error, ms, call.self)) return;
      const how = failed ? red(waited ? "rejected" : "threw") : "=>";
      const stack = call.stack && framesOf(call.stack);
      return `${dim(call.time.toISOString().slice(11))} ${oneLine(name, 60)}(${
        call.before ?? this.#listed(call.args)
      }) ` +
        `${how} ${text ? oneLine(text) : brief(value, colors)} ${dim(`(${duration(ms)})`)}\n` +
        (stack?.slice(0, 10).map((each) => `${dim(each)}\n`).join("") ?? "");
    });
    if (!line) return;
    this.#second.lines++;
    this.#context.write(line);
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

export async function runTrace(context: BuiltinContext): Promise<string> {
  const { flags, args, signal } = context;
  const limit = flags.count === undefined ? DEFAULT_COUNT : count(trace, flags.count);
  const slower = parseDuration(flags.slower ?? "0");
  if (slower === undefined) {
    throw misuse(trace, `${JSON.stringify(flags.slower)} is not a time, such as 50ms.`);
  }
  // Quotes round the whole of it are a shell's habit: a string would always hold.
  const test = flags.if?.replace(/^(["'])((?:(?!\1).)*)\1$/s, "$2");
  const condition = test &&
    await context.evaluate(`(args, result, error, ms, self) => (${test}\n)`);
  const tracer = new Tracer(context, limit, slower, condition ? condition.value : undefined);
  let restore;
  try {
    const where = await whereIs(context);
    signal.throwIfAborted();
    restore = observe(where, tracer.observer);
    const calls = limit === 1 ? "1 call" : `${limit} calls`;
    context.write(`Tracing ${oneLine(args, 100)} for ${calls}. Ctrl-C stops.\n`);
    await abortable(tracer.ended, signal);
    return `Traced ${calls}.`;
  } catch (error) {
    if (restore || !(error instanceof UsageError)) throw error;
    throw new UsageError(`${oneLine(args, 100)} cannot be traced: ${error.message}.`);
  } finally {
    restore?.();
    tracer.close();
  }
}
