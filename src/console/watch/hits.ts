/** What `watch FILE:LINE` and `watch errors` share: code that sees a hit's variables, and its line. */
import { types } from "node:util";
import type { Hit } from "../../diagnostics/probe/sampler.ts";
import { PryemError } from "../../errors.ts";
import { Thrown } from "../../eval/run/stack.ts";
import { Captured } from "../../eval/scope/binding.ts";
import { wordsRound } from "../../eval/scope/variables.ts";
import { paint } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { brief } from "../views/brief.ts";

/** How many characters one variable gets. */
const ROOM = 160;

type Values = Map<string, unknown>;
/** Call it under the guard. */
type Compiled = (values: Values) => unknown;

export function wordsOf(code = ""): string[] {
  return [...wordsRound(code.replaceAll("...", " "), 1)];
}

/**
 * Gives what compiles typed code for the variables that a hit has. They are constants, since an
 * assignment could no longer reach the call. Bad syntax is refused at once.
 */
export async function compilerOf(
  { evaluate }: BuiltinContext,
  code: string,
): Promise<(names: string[]) => Promise<Compiled>> {
  const words = wordsOf(code).filter((word) => word !== "this"),
    known = new Map<string, Compiled>();
  const compile = async (all: string[]) => {
    const names = words.filter((word) => all.includes(word)), key = names.join();
    if (!known.has(key)) {
      const constants = names.filter((name) => name !== "arguments");
      const { value } = await evaluate(
        `(function () { const [${constants}] = this.values; ` +
          `return (function () { return (${code}\n) }).apply(this.self, this.args) })`,
      );
      known.set(key, (values) =>
        Reflect.apply(value as () => unknown, {
          values: constants.map((name) => values.get(name)),
          self: values.get("this"),
          args: values.get("arguments"),
        }, []));
    }
    return known.get(key)!;
  };
  // On its own first, so that a syntax error points into little else.
  await evaluate(`() => (${code}\n)`);
  return compile;
}

/** What the code gave or threw. A deadline ends the watch, since it would hold up each further hit. */
export function attempt(
  context: BuiltinContext,
  job: () => unknown,
): { value: unknown; threw: boolean } {
  try {
    return { value: context.guard(job), threw: false };
  } catch (error) {
    if (error instanceof PryemError || context.signal.aborted) throw error;
    return { value: error instanceof Thrown ? error.value : error, threw: true };
  }
}

/** The test of `--if`, for the variables that a hit has. It tells of the first time that it throws. */
export async function filterOf(
  context: BuiltinContext,
  condition?: string,
): Promise<(names: string[]) => Promise<(values: Values) => boolean>> {
  const compile = condition ? await compilerOf(context, condition) : undefined;
  let warned = false;
  return async (names) => {
    const test = await compile?.(names);
    return (values) => {
      if (!test) return true;
      const { value, threw } = attempt(context, () => test(values));
      if (threw && !warned) {
        warned = true;
        const text = context.guard(() => brief(value, false));
        context.write(`--if threw, which counts as false: ${text}\n`);
      }
      return !threw && Boolean(value);
    };
  };
}

/** Functions are left out: most are helpers that the code calls. */
export function listed(values: Values, names: string[], colors: boolean): string {
  const says = (name: string, value: unknown) =>
    values.has(name) && typeof value !== "function" &&
    (name !== "this" ||
      (value !== undefined && value !== globalThis && !types.isModuleNamespaceObject(value)));
  return names.filter((name) => says(name, values.get(name)))
    .map((name) => `${name} = ${brief(values.get(name), colors, ROOM)}`).join(", ");
}

/** Writes a hit, and makes it `_`. */
export function show(context: BuiltinContext, hit: Hit, text: string, names = hit.names): void {
  const { dim } = paint(context.colors), { place, time, binding } = hit;
  const where = oneLine(`${place.file.split("/").slice(-2).join("/")}:${place.line}`, 80);
  context.scope.last = new Captured(binding, place, names.filter((name) => name !== "this").sort());
  context.write(`${dim(time.toISOString().slice(11))} ${where} ${text}\n`);
}

export function restNotice({ write }: BuiltinContext): (ms: number) => void {
  return (ms) => write(`… off for ${duration(ms)} to spare the service, so some pass unseen\n`);
}

export function closing(count: number, noun: string): string {
  if (!count) return `Saw no ${noun}.`;
  return `Saw ${count} ${noun}${count === 1 ? "" : "s"}. "cd _" enters the last one's variables.`;
}
