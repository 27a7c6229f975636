/** The only way in which an observer's requests touch the service's objects. It runs none of its code. */
import { types } from "node:util";
import { isEngines, pristine, stacksAreHooked, writesStack } from "../../runtime/pristine.ts";
import { oneLine } from "../../text/safe.ts";
import { Captured } from "../scope/binding.ts";
import { forbidden } from "./forbidden.ts";

/** Whether `redact` hides the members of this name. */
export type Hides = (name: string) => boolean;

/** Stands in the place of a value that an observer may know of, but not have. */
export class Withheld {
  readonly #why: string;
  readonly label: string;

  constructor(label: string, why: string) {
    this.label = label;
    this.#why = why;
  }

  /** Unlike `instanceof`, this asks no proxy for its prototype. */
  static is(value: unknown): value is Withheld {
    return isObject(value) && #why in value;
  }

  /** Gives a value that is to be used, or refuses. */
  static check<T>(value: T): T {
    if (Withheld.is(value)) throw forbidden(value.#why);
    return value;
  }
}

export function isObject(value: unknown): value is object {
  return typeof value === "function" || typeof value === "object" && value !== null;
}

/** What stands for an object that cannot be looked into at all. */
export function sealed(value: object): Withheld | undefined {
  if (types.isProxy(value)) {
    return new Withheld("[Proxy]", "look into a proxy: its traps are the service's code");
  }
  if (Captured.is(value)) return new Withheld("[binding]", "look into a binding");
}

/** An object and its prototypes, up to the first proxy, which is then the last. */
export function chainOf(value: object): object[] {
  const chain: object[] = [];
  for (let at: object | null = value; at && chain.length < 100; at = Object.getPrototypeOf(at)) {
    chain.push(at);
    if (types.isProxy(at)) break;
  }
  return chain;
}

/** Writing a stack calls the hook, and turns the error's name, message and code into text. */
function stackIsInert(owner: object): boolean {
  const chain = chainOf(owner);
  // Another realm has a hook of its own.
  return !stacksAreHooked() && chain.at(-1) === Object.prototype &&
    ["name", "message", "code"].every((key) => !isObject(lookUp(owner, key)?.value));
}

function ownMember(owner: object, key: string): { value: unknown } | undefined {
  const lazy = writesStack(owner, key);
  if (lazy && !stackIsInert(owner)) {
    const why = "read this stack: writing it would run the service's code";
    return { value: new Withheld("[not read]", why) };
  }
  let found;
  try {
    found = Object.getOwnPropertyDescriptor(owner, key);
  } catch {
    return { value: new Withheld("<uninitialized>", `read "${key}": it has no value yet`) };
  }
  if (!found) return undefined;
  if (Object.hasOwn(found, "value")) return { value: found.value };
  if (lazy && isEngines(found.get)) return { value: Reflect.apply(found.get!, owner, []) };
  const label = found.get && found.set ? "[Getter/Setter]" : found.get ? "[Getter]" : "[Setter]";
  return { value: new Withheld(label, `read "${key}": it is a getter, which would run code`) };
}

/** A member, own or inherited, before any redaction. */
export function lookUp(value: object, key: string): { value: unknown } | undefined {
  for (let at = value, depth = 0; at && depth < 100; at = Object.getPrototypeOf(at), depth++) {
    const closed = sealed(at);
    const found = closed ? { value: closed } : ownMember(at, key);
    if (found) return found;
  }
}

/** A member that is a string, or else nothing. */
export function textOf(value: unknown, key: string): string | undefined {
  const text = isObject(value) ? lookUp(value, key)?.value : undefined;
  return typeof text === "string" ? text : undefined;
}

export function classOf(value: object): string | undefined {
  const prototype = Object.getPrototypeOf(value);
  return prototype ? textOf(lookUp(prototype, "constructor")?.value, "name") : undefined;
}

export function isList(value: unknown): value is unknown[] {
  return !types.isProxy(value) && (Array.isArray(value) || types.isTypedArray(value));
}

/** How many items a list, a Map or a Set has. */
export function sizeOf(value: object): number {
  if (Array.isArray(value)) return value.length;
  if (types.isTypedArray(value)) return pristine("TypedArray", "length", value);
  return pristine(types.isMap(value) ? "Map" : "Set", "size", value);
}

/** An object's own names. Indices are left out, and with them all names of a long list. */
export function namesOf(owner: object, enumerableOnly: boolean): string[] {
  if (sealed(owner) || types.isStringObject(owner)) return [];
  if (isList(owner) && sizeOf(owner) > 100) return [];
  // Bun writes an error's stack in order to list it.
  const few = enumerableOnly || types.isNativeError(owner);
  const names = few && !types.isModuleNamespaceObject(owner)
    ? Object.keys(owner)
    : Object.getOwnPropertyNames(owner);
  return isList(owner) ? names.filter((name) => !/^\d+$/.test(name)) : names;
}

/** Reads members and items, with `redact` applied. What it gives may be `Withheld`. */
export class Reader {
  readonly hides: Hides;

  constructor(hides: Hides) {
    this.hides = hides;
  }

  /** What stands for the value under this key, if it is hidden. */
  redacted(key: unknown): Withheld | undefined {
    const name = typeof key === "symbol" ? String(key).slice(7, -1) : key;
    if (typeof name !== "string" || !this.hides(name)) return undefined;
    return new Withheld("[redacted]", `read "${oneLine(name, 100)}": the server redacts it`);
  }

  member(value: unknown, key: string): unknown {
    const hidden = this.redacted(key);
    if (hidden) return hidden;
    // The engine makes these from the call stack.
    if (typeof value === "function" && (key === "caller" || key === "arguments")) return null;
    const found = lookUp(Object(value), key)?.value;
    if (!Withheld.is(found)) return found;
    const sized = types.isMap(value) || types.isSet(value)
      ? key === "size"
      : key === "length" && types.isTypedArray(value);
    return sized ? sizeOf(value as object) : found;
  }

  /** The items of a list or a Set, or the entries of a Map. */
  *items(value: object): Generator<unknown> {
    if (types.isSet(value)) yield* pristine("Set", "values", value);
    else if (types.isMap(value)) {
      for (const entry of pristine("Map", "entries", value)) {
        yield [entry[0], this.redacted(entry[0]) ?? entry[1]];
      }
    } else for (let at = 0, end = sizeOf(value); at < end; at++) yield this.item(value, at);
  }

  item(list: object, index: number): unknown {
    return ownMember(list, `${index}`)?.value;
  }
}
