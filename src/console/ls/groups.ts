/** Sorts the names in a scope or a value into groups. It runs no getter and no proxy trap. */
import { types } from "node:util";
import { lineage, nameOf, own } from "../../eval/print/reflect.ts";
import { type Binding, Captured, type Scope } from "../../eval/scope/scope.ts";
import { variablesOf } from "../../eval/scope/variables.ts";
import type { Place } from "../../runtime/call_site.ts";
import { unproxy } from "../../runtime/peek.ts";
import { readSource } from "../../runtime/source_file.ts";

export type Kind = "variables" | "fields" | "getters" | "methods";

export interface Group {
  title: string;
  kind: Kind;
  names: string[];
  /** What the names leave out. */
  note?: string;
}

/** Past this length, an array's few named properties are not worth a walk over its indices. */
const LONG = 10_000;
/** Past this many keys, they are all called fields without a look at each. */
const HUGE = 20_000;
const OF_EVERY_FUNCTION = ["length", "name", "prototype", "arguments", "caller"];
const typedLength = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Uint8Array.prototype),
  "length",
)!.get!;

function lengthOf(owner: object): number | undefined {
  if (types.isTypedArray(owner)) return typedLength.call(owner);
  return Array.isArray(owner) || types.isStringObject(owner) ? (owner as []).length : undefined;
}

function kindOf(owner: object, key: PropertyKey): Kind {
  try {
    const found = Object.getOwnPropertyDescriptor(owner, key)!;
    if (!("value" in found)) return "getters";
    return typeof found.value === "function" ? "methods" : "fields";
  } catch {
    // A module's export that has no value yet.
    return "fields";
  }
}

/** One object's own members, less those that `seen` says are overridden. */
function ownGroups(owner: object, isPrototype: boolean, seen: Set<PropertyKey>): Group[] {
  const length = lengthOf(owner);
  const callable = typeof owner === "function";
  const maker = nameOf(own(owner, "constructor"));
  const prefix = callable
    ? `${nameOf(owner) || "(anonymous)"} static `
    : maker
    ? `${maker} `
    : isPrototype
    ? "inherited "
    : "";
  const groups = (["fields", "getters", "methods"] as const).map((kind): Group => (
    { title: prefix + kind, kind, names: [] }
  ));
  if (length) groups[0].note = `${length} ${length === 1 ? "index is" : "indices are"} not listed`;
  const keys = (length ?? 0) > LONG ? [] : Reflect.ownKeys(owner);
  for (const key of keys) {
    if (seen.has(key) || (key === "constructor" && maker)) continue;
    const name = typeof key === "symbol" ? `[${key.description ?? ""}]` : key;
    if (callable ? OF_EVERY_FUNCTION.includes(name) : length && /^\d+$/.test(name)) continue;
    if (keys.length <= HUGE) seen.add(key);
    const kind = keys.length > HUGE ? "fields" : kindOf(owner, key);
    groups.find((group) => group.kind === kind)!.names.push(name);
  }
  return groups;
}

function chainGroups(value: object): Group[] {
  const seen = new Set<PropertyKey>();
  return lineage(value).flatMap((owner, depth) =>
    owner === Object.prototype || owner === Function.prototype || types.isProxy(owner)
      ? []
      : ownGroups(owner, depth > 0, seen)
  );
}

function variables(title: string, binding: Binding | Captured, place?: Place): Group {
  const names = variablesOf(binding, place);
  const file = names.length ? undefined : place ? readSource(place.file) : { problem: "unknown" };
  const note = file && "problem" in file
    ? `they work by name, but listing them needs the source file (${file.problem})`
    : undefined;
  return { title, kind: "variables", names, note };
}

/** What `ls EXPR` shows. */
export function groupsOf(value: unknown): Group[] {
  if (Captured.is(value)) {
    return [variables("variables", value, value.where), ...groupsOf(value.receiver())];
  }
  const target = value === null || value === undefined ? null : unproxy(Object(value));
  if (!target) return [];
  const prototype = typeof target === "function" && own(target, "prototype");
  const shared = Object(prototype) === prototype && unproxy(prototype as object);
  return [...chainGroups(target), ...shared ? chainGroups(shared) : []];
}

/** What `ls` alone shows. After a `cd`, the server's own names would bury those that were asked for. */
export function groupsHere(scope: Scope, place?: Place): Group[] {
  const { binding, context, target } = scope.options;
  const group = (title: string, names: string[]): Group => ({ title, kind: "variables", names });
  const declared = group("session variables", [...scope.declared.keys()]);
  if (scope.entered.length) return [declared, ...groupsOf(scope.entered.at(-1))];
  return [
    declared,
    ...binding ? [variables("variables", binding, place)] : [],
    group("context", groupsOf(context).flatMap(({ names }) => names)),
    ...groupsOf(target),
  ];
}
