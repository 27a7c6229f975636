import { clearTimeout, setTimeout } from "node:timers";
import { types } from "node:util";
import { IDENTIFIER } from "./scope/binding.ts";
import { Budget, RequestFlow } from "./run/deadline.ts";
import { running } from "./run/flow.ts";
import { Guard } from "./run/guard.ts";
import { Names } from "./scope/names.ts";
import type { Origin } from "./output/origin.ts";
import { cache, cached } from "./compile/cache.ts";
import { compile } from "./compile/compile.ts";
import type { Scope } from "./scope/scope.ts";
import { remember, Thrown } from "./run/stack.ts";
import { consoleFor, helpers } from "./helpers.ts";
import { plainError } from "./compile/source_text.ts";
import type { Body } from "./run/async_steps.ts";

export interface RunOptions {
  origin: Origin;
  signal: AbortSignal;
  /** How long code may hold the event loop, in ms. */
  stretch: number;
  /** The input's name in stacks, whose extension gives its language. Default: `input N`. */
  filename?: string;
  /** That N. Default: how many inputs the scope has been given. */
  number?: number;
  /** Whether to wait for a result that is a native promise. */
  settle?: boolean;
  /** False leaves `_` and `_ex_` as they are. */
  record?: boolean;
  /**
   * Is given the value while the input's deadline is still armed, which spares arming another. It
   * is not called where too little of that deadline is left. What it throws is the rejection.
   */
  early?(value: unknown): void;
}

type Result = Promise<{ value: unknown }>;

/** How many ms a stopped input's reply waits for its `finally` blocks, so their output is first. */
const UNWINDING = 250;
/** After a stretch of more ms than this, what follows the input gets a deadline of its own. */
const BRIEF = 2;

/** Runs one input. Rejects with `Thrown`, a timeout, or the reason of the signal. */
export async function evaluate(scope: Scope, source: string, options: RunOptions): Result {
  const { filename, signal } = options;
  signal.throwIfAborted();
  scope.inputs++;
  const name = filename ?? `input ${options.number ?? scope.inputs}`;
  let compiled = cached(scope, source, filename);
  if (compiled) {
    compiled.input.name = name;
    remember(compiled.input);
  } else {
    try {
      compiled = await compile(source, name, filename);
    } catch (error) {
      if (options.record !== false) scope.lastError = (error as Thrown).value;
      throw error;
    }
    cache(scope, compiled, filename);
    signal.throwIfAborted();
  }
  const { rewritten, script } = compiled;
  const names = Names.of(scope);
  if (rewritten.definesFunction) scope.keepSourceText();
  const guard = new Guard(options.origin, options.stretch);
  const { self } = scope;
  const parts = [helpers(scope.options.base, names, guard), running, guard, self];
  for (const [name, views] of rewritten.used) {
    const cell = names.cell(name, views);
    parts.push(name === "console" ? consoleFor(cell, options.origin) : cell);
  }
  const input = rewritten.nested
    ? (script(...parts) as () => unknown).bind(self)
    : script.bind(self, ...parts);
  const undo = names.declare(rewritten.declares);
  try {
    return await drive(scope, rewritten.waits ? input() as Body : atOnce(input), options);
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
  const { signal, settle, early, record = true } = options;
  return new Promise((resolve, reject) => {
    const flow = new RequestFlow(new Budget(options.stretch, options.origin));
    let unwinding: ReturnType<typeof setTimeout> | undefined;
    let returned = false, listens = false;
    // From here on, what the input has started is on its own.
    const finish = () => {
      flow.onStop = undefined;
      if (listens) signal.removeEventListener("abort", abort);
      if (unwinding) clearTimeout(unwinding);
      if (flow.stopped) reject(flow.stopped.reason);
      return !flow.stopped;
    };
    const abort = () => {
      flow.stop(signal.reason);
      finish();
    };
    flow.onStop = () => void (unwinding ??= setTimeout(finish, UNWINDING));
    const $pryem_return = (value: unknown) => {
      if (flow.stopped) return;
      returned = true;
      if (record) scope.last = value;
      // A promise that is about to settle reads better once it has.
      if (early && flow.held < BRIEF && !types.isPromise(value)) early(value);
    };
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
          else $pryem_return(step.value);
          return step;
        });
        if (step.done && finish()) resolve({ value: step.value });
      } catch (error) {
        if (!finish()) return;
        if (returned) return reject(error);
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
    $pryem_resume("next", undefined, false);
    // Most inputs are over by now, and a listener would cost more than they did.
    if (!flow.onStop) return;
    if (signal.aborted) return abort();
    listens = true;
    signal.addEventListener("abort", abort);
  });
}

function* awaiting(promise: unknown): Body {
  return yield ["await", promise];
}

// deno-lint-ignore require-yield
function* atOnce(input: () => unknown): Body {
  return input();
}
