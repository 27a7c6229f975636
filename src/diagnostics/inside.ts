/** What the inspector shows of state that no name leads to. */
import process from "node:process";
import { types } from "node:util";
import { IDENTIFIER } from "../eval/scope/binding.ts";
import { lineage, nameOf, own } from "../eval/print/reflect.ts";
import { isTyped } from "../eval/compile/source_text.ts";
import { UsageError } from "../errors.ts";
import { aligned, paint } from "../text/layout.ts";
import { oneLine, size } from "../text/safe.ts";
import { inspectorProblem } from "../runtime/inspector.ts";
import { unproxy } from "../runtime/peek.ts";
import { type CapturedScope, heirsOf, privateFieldsOf, scopesOf } from "../runtime/reflection.ts";
import type { BuiltinContext } from "../console/command.ts";
import type { Group } from "../console/ls/groups.ts";
import { brief } from "./brief.ts";

/** Past this heap, a search pauses the service for longer than an input may. */
const LARGE = 256 * 2 ** 20;
const KEPT = 1000, SHOWN = 10, VARIABLES = 100;
/** The inspector describes each of an object's keys along with its private fields. */
const MOST_KEYS = 5000;

function needInspector(command: string): void {
  const problem = inspectorProblem();
  if (problem) throw new UsageError(`${command} needs the inspector, and ${problem}.`);
}

function prototypeOf(value: unknown): object | undefined {
  const found = typeof value === "function" && !types.isProxy(value) && own(value, "prototype");
  return Object(found) === found ? found as object : undefined;
}

async function prototypesFor(context: BuiltinContext): Promise<object[]> {
  const { args, scope } = context;
  const named = IDENTIFIER.test(args);
  if (!named || context.guard(() => scope.peek(args))) {
    const found = prototypeOf((await context.evaluate(args)).value);
    // A class of the service's may share its name with a global one, such as Cache or Request.
    if (found && !(named && args in globalThis)) return [found];
    if (!named) throw new UsageError(`${oneLine(args, 100)} is not a class.`);
  }
  const functions = await heirsOf(Function.prototype);
  const all = context.guard(() =>
    functions.filter((each) => nameOf(each) === args).flatMap((each) => prototypeOf(each) ?? [])
  );
  if (all.length) return [...new Set(all)];
  throw new UsageError(`No class in this process is called ${args}.`);
}

export async function findInstances(context: BuiltinContext): Promise<string> {
  needInspector("instances");
  const { heapUsed } = process.memoryUsage();
  if (heapUsed > LARGE && context.flags.force === undefined) {
    throw new UsageError(
      `A search of this ${
        size(heapUsed)
      } heap may pause the service for seconds. To go ahead, add --force.`,
    );
  }
  // The last search's finds must not count as alive.
  context.scope.last = undefined;
  const prototypes = await prototypesFor(context);
  let found: object[] = [];
  for (const prototype of prototypes.slice(0, 5)) {
    context.signal.throwIfAborted();
    const heirs = await heirsOf(prototype);
    // A subclass's prototype inherits from it too.
    found = found.concat(
      context.guard(() =>
        heirs.filter((each) =>
          types.isProxy(each) || prototypeOf(own(each, "constructor")) !== each
        )
      ),
    );
  }
  if (prototypes.length > 1 && found.length < KEPT) found = [...new Set(found)];
  const name = oneLine(context.args, 100);
  context.scope.last = found.slice(0, KEPT);
  if (!found.length) return `No ${name} is alive.`;
  const rows = context.guard(() =>
    found.slice(0, SHOWN).map((
      each,
      at,
    ) => [`_[${at}]`, brief(each, context.colors, Math.max(60, context.width - 9))])
  );
  const classes = prototypes.length > 5
    ? `, in 5 of ${prototypes.length} classes of that name`
    : "";
  return `${found.length} ${found.length === 1 ? "instance" : "instances"} of ${name}${classes}:\n${
    aligned(rows, "  ")
  }` +
    (found.length > SHOWN ? `\n  … ${found.length - SHOWN} more` : "");
}

function hasTooManyKeys(context: BuiltinContext, target: object): boolean {
  const indexed = Array.isArray(target) || ArrayBuffer.isView(target);
  return !indexed && context.guard(() => Reflect.ownKeys(target).length > MOST_KEYS);
}

async function hiddenIn(context: BuiltinContext, subject: object): Promise<CapturedScope[]> {
  if (hasTooManyKeys(context, subject)) throw new UsageError("It has too many keys to look into.");
  const fields = (await privateFieldsOf(subject)).map(([name, held]) => [name.slice(1), held]);
  const scopes = typeof subject === "function" ? await scopesOf(subject) : [];
  return [
    { description: "#private fields", object: Object.fromEntries(fields) },
    // Those of a typed function that belong to the rewrite would only confuse.
    ...scopes.filter(({ description }) => !isTyped(subject) || !description.startsWith("With")),
  ];
}

export async function showClosure(context: BuiltinContext): Promise<string> {
  needInspector("closure");
  const { value } = await context.evaluate(context.args);
  const subject = Object(value) === value && unproxy(value as object);
  if (!subject) {
    throw new UsageError(`${oneLine(context.args, 100)} is not a function or an object.`);
  }
  const scopes = await hiddenIn(context, subject);
  const all: Record<string, unknown> = {};
  const lines = context.guard(() =>
    scopes.flatMap(({ description, object }) => {
      const names = Object.keys(object).filter((name) =>
        !Object.hasOwn(all, name) && !name.startsWith("$pryem")
      );
      for (const name of names) {
        Object.defineProperty(all, name, {
          value: own(object, name),
          enumerable: true,
          writable: true,
        });
      }
      const rows = names.slice(0, VARIABLES).map((
        name,
      ) => [name, brief(all[name], context.colors, Math.max(50, context.width - 24))]);
      const more = names.length > VARIABLES ? [`  … ${names.length - VARIABLES} more`] : [];
      return rows.length
        ? [paint(context.colors).bold(`${oneLine(description)}:`), aligned(rows, "  "), ...more]
        : [];
    })
  );
  context.scope.last = all;
  return lines.join("\n") ||
    (typeof subject === "function"
      ? "It has captured no variables."
      : "It has no #private fields.");
}

/** The group that `ls` adds for an object whose class declares `#private` members. */
export async function privateGroup(context: BuiltinContext, value: unknown): Promise<Group[]> {
  const target = Object(value) === value && context.guard(() => {
    const target = unproxy(value as object);
    const makers = target
      ? lineage(target).map((each) => typeof each === "function" ? each : own(each, "constructor"))
      : [];
    const declares = (maker: unknown) =>
      typeof maker === "function" &&
      /^class\b[^]*#[\w$]/.test(Function.prototype.toString.call(maker));
    return makers.some(declares) && target;
  });
  if (!target) return [];
  const group: Group = { title: "#private fields", kind: "fields", names: [] };
  const problem = inspectorProblem() ?? (hasTooManyKeys(context, target) && "it has too many keys");
  if (problem) return [{ ...group, note: `not shown: ${problem}` }];
  const fields = await privateFieldsOf(target);
  return [{
    ...group,
    names: context.guard(() =>
      fields.map(([name, held]) => `${name} = ${brief(held, false, 100)}`)
    ),
  }];
}
