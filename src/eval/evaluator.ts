import { clearTimeout, setTimeout } from "node:timers";
import { types } from "node:util";
import { compileFunction } from "../runtime/compile.ts";
import { IDENTIFIER } from "./scope/binding.ts";
import { Budget, RequestFlow } from "./run/deadline.ts";
import { running } from "./run/flow.ts";
import { Guard } from "./run/guard.ts";
import { Names } from "./scope/names.ts";
import type { Origin } from "./output/origin.ts";
import { parse, type Parsed, Unparsable } from "./compile/parse.ts";
import { rewrite } from "./compile/statements.ts";
import type { Scope } from "./scope/scope.ts";
import { remember, syntaxError, Thrown } from "./run/stack.ts";
import { consoleFor, helpers } from "./helpers.ts";
import { plainError } from "./compile/source_text.ts";
import type { Body } from "./run/async_steps.ts";

export interface RunOptions {
  origin: Origin;
  signal: AbortSignal;
  /** How long code may hold the event loop, in ms. */
  stretch: number;
  /** The input's name in stacks. Default: `input N`. */
  filename?: string;
  /** Whether to wait for a result that is a native promise. */
  settle?: boolean;
  /** False leaves `_` and `_ex_` as they are. */
  record?: boolean;
}

type Result = Promise<{ value: unknown }>;

/** How many ms a stopped input's reply waits for its `finally` blocks, so their output is first. */
const UNWINDING = 250;

/** Runs one input. Rejects with `Thrown`, a timeout, or the reason of the signal. */
export async function evaluate(scope: Scope, source: string, options: RunOptions): Result {
  options.signal.throwIfAborted();
  scope.inputs++;
  const name = options.filename ?? `input ${scope.inputs}`;
  let parsed: Parsed | undefined, rewritten, script;
  try {
    parsed = await parse(source, options.filename);
    rewritten = rewrite(parsed);
    const { code } = rewritten;
    const filename = remember({ name, typed: source, code, toTyped: parsed.toTyped });
    script = compileFunction(code, filename) as (...parts: unknown[]) => () => Body;
  } catch (error) {
    // Anything else is syntax that this engine lacks, or nesting too deep to walk.
    const offset = error instanceof Unparsable ? parsed?.toTyped(error.offset) ?? error.offset : 0;
    const thrown = syntaxError((error as Error).message, name, source, offset);
    if (options.record !== false) scope.lastError = thrown;
    throw new Thrown(thrown);
  }
  options.signal.throwIfAborted();
  const names = Names.of(scope);
  const cells = Array.from(rewritten.used, ([name, views]) => {
    const cell = names.cell(name, views);
    return name === "console" ? consoleFor(cell, options.origin) : cell;
  });
  if (rewritten.definesFunction) scope.keepSourceText();
  const guard = new Guard(options.origin, options.stretch);
  const { self } = scope;
  const input = script(helpers(scope.options.base, names, guard), running, guard, self, ...cells);
  const undo = names.declare(rewritten.declares);
  try {
    return await drive(scope, rewritten.waits ? input.call(self) : atOnce(input, self), options);
  } finally {
    undo();
    for (const name of rewritten.declares.keys()) {
      guard.$pryem_drops(scope.declared.get(name)?.value);
    }
  }
}

/** Calls the function at a name or dotted path, and waits for its result. */
export function callByName(
  scope: Scope,
  name: string,
  args: unknown[],
  options: RunOptions,
): Result {
  function* $pryem_entry(): Body {
    const [first, ...path] = name.split(".");
    if (![first, ...path].every((part) => IDENTIFIER.test(part))) {
      throw new TypeError(`${JSON.stringify(name)} is not a name or a dotted path of names.`);
    }
    const names = Names.of(scope);
    let holder = names.holderOf(first);
    let value = first === "this" ? scope.self : names.$pryem_read(first);
    for (const key of path) [holder, value] = [value, (value as Record<string, unknown>)?.[key]];
    if (typeof value !== "function") throw new TypeError(`${name} is not a function`);
    const result = Reflect.apply(value, holder, args);
    return typeof result?.then === "function" ? yield ["await", result] : result;
  }
  return drive(scope, $pryem_entry(), options);
}

function drive(scope: Scope, body: Body, options: RunOptions): Result {
  const { signal, settle, record = true } = options;
  return new Promise((resolve, reject) => {
    const flow = new RequestFlow(new Budget(options.stretch, options.origin));
    let unwinding: ReturnType<typeof setTimeout> | undefined;
    // From here on, what the input has started is on its own.
    const finish = () => {
      flow.onStop = undefined;
      signal.removeEventListener("abort", abort);
      clearTimeout(unwinding);
      if (flow.stopped) reject(flow.stopped.reason);
      return !flow.stopped;
    };
    const abort = () => {
      flow.stop(signal.reason);
      finish();
    };
    flow.onStop = () => void (unwinding ??= setTimeout(finish, UNWINDING));
    const $pryem_resume = (method: "next" | "throw", sent: unknown, resumed = true) => {
      if (flow.over) return void finish();
      try {
        const step = flow.$pryem_run(resumed, function $pryem_entry() {
          let step = body[method](sent);
          if (step.done && settle && types.isPromise(step.value)) {
            step = (body = awaiting(step.value)).next();
          }
          // Under the deadline, because a thenable's getters are anyone's code.
          if (!step.done) wait(step.value[1]);
          return step;
        });
        if (!step.done || !finish()) return;
        if (record) scope.last = step.value;
        resolve({ value: step.value });
      } catch (error) {
        if (!finish()) return;
        plainError(error);
        if (record) scope.lastError = error;
        reject(new Thrown(error));
      }
    };
    const wait = (value: unknown) =>
      Promise.resolve(value).then(
        $pryem_resume.bind(null, "next"),
        $pryem_resume.bind(null, "throw"),
      );
    if (signal.aborted) return abort();
    signal.addEventListener("abort", abort);
    $pryem_resume("next", undefined, false);
  });
}

function* awaiting(promise: unknown): Body {
  return yield ["await", promise];
}

// deno-lint-ignore require-yield
function* atOnce(input: () => unknown, self: unknown): Body {
  return input.call(self);
}
