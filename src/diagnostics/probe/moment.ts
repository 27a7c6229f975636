/**
 * Remembers values as they are at one moment, so that they can be shown and tested later, under a
 * deadline. It reads data properties only, so none of the service's code runs for it.
 */
import { types } from "node:util";
import { lineage, own } from "../../eval/print/reflect.ts";

/** Beyond these, an object is seen as it is later. */
const DEPTH = 3, MOST_ENTRIES = 200, MOST_IN_ALL = 1000;

interface Contents {
  keys: PropertyKey[];
  /** The properties' values, and then a collection's items or a date's time. */
  values: unknown[];
}

/** Stands for a property with a getter. */
const ACCESSOR = Symbol();
/** Listing their keys is itself slow. */
const huge = new WeakSet<object>();
const sizeOf = (kind: { prototype: object }, value: object): number =>
  Reflect.get(kind.prototype, "size", value);

function isOpaque(value: object): boolean {
  return types.isProxy(value) || value === globalThis || huge.has(value) ||
    ArrayBuffer.isView(value) || types.isNativeError(value) || types.isPromise(value) ||
    types.isModuleNamespaceObject(value) || types.isRegExp(value) || types.isBoxedPrimitive(value);
}

function contentsOf(value: object): Contents | undefined {
  const isMap = types.isMap(value), isSet = types.isSet(value);
  const size = isMap ? sizeOf(Map, value) : isSet ? sizeOf(Set, value) : 0;
  if (size > MOST_ENTRIES || (Array.isArray(value) && value.length > MOST_ENTRIES)) return;
  const keys = Reflect.ownKeys(value);
  if (keys.length > MOST_ENTRIES + 1) return void huge.add(value);
  const values = keys.map((key) => {
    const property = Reflect.getOwnPropertyDescriptor(value, key);
    return property && "value" in property ? property.value : ACCESSOR;
  });
  if (isMap) Map.prototype.forEach.call(value, (item, key) => values.push(key, item));
  else if (isSet) Set.prototype.forEach.call(value, (item) => values.push(item));
  else if (types.isDate(value)) values.push(Date.prototype.getTime.call(value));
  return { keys, values };
}

function same(a: unknown[], b?: unknown[]): boolean {
  return a.length === b?.length && a.every((each, at) => Object.is(each, b[at]));
}

function emptyLike(live: object): object {
  const empty = Array.isArray(live)
    ? []
    : types.isMap(live)
    ? new Map()
    : types.isSet(live)
    ? new Set()
    : types.isDate(live)
    ? new Date()
    : {};
  return Object.setPrototypeOf(empty, Object.getPrototypeOf(live));
}

/** A copy has no #private fields, so the members of a class with some work on the live object. */
function forwardPrivate(copy: object, live: object): void {
  for (const prototype of lineage(live).slice(1)) {
    const maker = own(prototype, "constructor");
    if (typeof maker !== "function" || !/\.#/.test(Function.prototype.toString.call(maker))) {
      continue;
    }
    for (const key of Reflect.ownKeys(prototype)) {
      if (key === "constructor" || Object.hasOwn(copy, key)) continue;
      const get = () => {
        const member = Reflect.get(live, key);
        return typeof member === "function" ? member.bind(live) : member;
      };
      Object.defineProperty(copy, key, { get });
    }
  }
}

function fill(copy: object, live: object, keys: PropertyKey[], values: unknown[]): void {
  keys.forEach((key, at) => {
    const now = Reflect.getOwnPropertyDescriptor(live, key), value = values[at];
    const held = value === ACCESSOR ? { get: () => Reflect.get(live, key) } : { value };
    Reflect.defineProperty(copy, key, { ...held, enumerable: now?.enumerable ?? true });
  });
  const items = values.slice(keys.length);
  if (types.isDate(copy)) Date.prototype.setTime.call(copy, items[0] as number);
  else if (types.isSet(copy)) items.forEach((item) => Set.prototype.add.call(copy, item));
  else {
    for (let at = 0; at < items.length; at += 2) {
      Map.prototype.set.call(copy, items[at], items[at + 1]);
    }
  }
  forwardPrivate(copy, live);
}

/**
 * Gives what recalls `roots` as they are now. An object that has not changed by then is the live
 * one. One that has, or that leads to one that has, is a copy.
 */
export function remember(roots: unknown[]): () => unknown[] {
  const seen = new Map<object, Contents>();
  let room = MOST_IN_ALL;
  for (let depth = 0, level = roots; depth < DEPTH; depth++) {
    const next: unknown[] = [];
    for (const value of level) {
      if (room <= 0) break;
      if (typeof value !== "object" || !value || seen.has(value) || isOpaque(value)) continue;
      const contents = contentsOf(value);
      if (!contents) continue;
      seen.set(value, contents);
      room -= contents.values.length + 1;
      next.push(...contents.values);
    }
    level = next;
  }
  return () => {
    const copies = new Map<unknown, object>();
    for (const [live, then] of seen) {
      const now = contentsOf(live);
      if (same(then.values, now?.values) && same(then.keys, now?.keys)) continue;
      copies.set(live, emptyLike(live));
    }
    for (let before = 0; copies.size > before;) {
      before = copies.size;
      for (const [live, { values }] of seen) {
        if (copies.has(live) || !values.some((each) => copies.has(each))) continue;
        copies.set(live, emptyLike(live));
      }
    }
    const recalled = (value: unknown) => copies.get(value) ?? value;
    for (const [live, { keys, values }] of seen) {
      if (copies.has(live)) fill(copies.get(live)!, live, keys, values.map(recalled));
    }
    return roots.map(recalled);
  };
}
