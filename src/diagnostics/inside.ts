/** What the inspector shows of state that no name leads to: captured variables and #private fields. */
import { lineage, own } from "../eval/print/reflect.ts";
import { isTyped } from "../eval/compile/source_text.ts";
import { UsageError } from "../errors.ts";
import { inspectorProblem } from "../runtime/inspector.ts";
import { unproxy } from "../runtime/peek.ts";
import { type CapturedScope, privateFieldsOf, scopesOf } from "../runtime/reflection.ts";
import type { Guard } from "./guard.ts";

/** The inspector describes each of an object's keys along with its private fields. */
const MOST_KEYS = 5000;

export interface HiddenState {
  /** Innermost first. A name that an inner scope hides is left out, and so is an empty scope. */
  scopes: { description: string; names: string[] }[];
  /** A copy of the variables, which holds the live objects. */
  values: Record<string, unknown>;
}

export interface PrivateFields {
  fields: [name: string, value: unknown][];
  /** Why they cannot be read, if so. */
  problem?: string;
}

const copies = new WeakSet<object>();

/** Whether this is the `values` of a `HiddenState`, which the service knows nothing of. */
export function isCopy(value: unknown): boolean {
  return copies.has(value as object);
}

export function needInspector(feature: string): void {
  const problem = inspectorProblem();
  if (problem) throw new UsageError(`${feature} needs the inspector, and ${problem}.`);
}

function hasTooManyKeys(target: object, guard: Guard): boolean {
  const indexed = Array.isArray(target) || ArrayBuffer.isView(target);
  return !indexed && guard(() => Reflect.ownKeys(target).length > MOST_KEYS);
}

async function hiddenIn(subject: object, guard: Guard): Promise<CapturedScope[]> {
  if (hasTooManyKeys(subject, guard)) throw new UsageError("It has too many keys to look into.");
  const fields = (await privateFieldsOf(subject)).map(([name, held]) => [name.slice(1), held]);
  const scopes = typeof subject === "function" ? await scopesOf(subject) : [];
  return [
    { description: "#private fields", object: Object.fromEntries(fields) },
    // Those of a typed function that belong to the rewrite would only confuse.
    ...scopes.filter(({ description }) => !isTyped(subject) || !description.startsWith("With")),
  ];
}

/** The #private fields of an object that is no proxy, and what it has captured if it is a function. */
export async function hiddenState(subject: object, guard: Guard): Promise<HiddenState> {
  const found = await hiddenIn(subject, guard);
  const values: Record<string, unknown> = {};
  copies.add(values);
  const scopes = guard(() =>
    found.flatMap(({ description, object }) => {
      const names = Object.keys(object).filter((name) =>
        !Object.hasOwn(values, name) && !name.startsWith("$pryem")
      );
      for (const name of names) {
        Object.defineProperty(values, name, {
          value: own(object, name),
          enumerable: true,
          writable: true,
        });
      }
      return names.length ? [{ description, names }] : [];
    })
  );
  return { scopes, values };
}

/** Nothing, unless the value's class declares #private members. */
export async function privateFields(
  value: unknown,
  guard: Guard,
): Promise<PrivateFields | undefined> {
  const target = Object(value) === value && guard(() => {
    const target = unproxy(value as object);
    const makers = target
      ? lineage(target).map((each) => typeof each === "function" ? each : own(each, "constructor"))
      : [];
    const declares = (maker: unknown) =>
      typeof maker === "function" &&
      /^class\b[^]*#[\w$]/.test(Function.prototype.toString.call(maker));
    return makers.some(declares) && target;
  });
  if (!target) return undefined;
  const problem = inspectorProblem() ?? (hasTooManyKeys(target, guard) && "it has too many keys");
  return problem ? { fields: [], problem } : { fields: await privateFieldsOf(target) };
}
