/** The calls that an observer can make. Each is pryem's own: no method of the object is called. */
import { types } from "node:util";
import { pristine } from "../../runtime/pristine.ts";
import type { Allowance } from "./allowance.ts";
import { primitive } from "./operators.ts";
import { forbidden } from "./forbidden.ts";
import {
  isList,
  isObject,
  lookUp,
  namesOf,
  type Reader,
  sealed,
  sizeOf,
  Withheld,
} from "./reader.ts";

export interface Means {
  reader: Reader;
  allowance: Allowance;
}

/** An arrow that the observer has typed. */
export type Arrow = (...args: unknown[]) => unknown;
/** Where a read takes an arrow, that is `args[0]`. */
type Read = (self: never, args: unknown[], means: Means) => unknown;

/** The bytes that an item of a new array is taken to cost. */
export const SLOT = 16;
const LONGEST_NEEDLE = 1000;

/** The reads whose first argument is an arrow. */
export const TAKE_ARROWS = ["filter", "map", "find", "findIndex", "some", "every", "reduce"];

export function isCollection(value: unknown): value is object {
  return isList(value) || types.isMap(value) || types.isSet(value);
}

export function* itemsOf(self: object, { reader, allowance }: Means): Generator<unknown> {
  const cost = types.isMap(self) ? 2 * SLOT : 0;
  for (const item of reader.items(self)) {
    allowance.spend(cost);
    yield item;
  }
}

function gather<T>(
  items: Iterable<T>,
  { allowance }: Means,
  each: (item: T, at: number) => unknown = (item) => item,
): unknown[] {
  const all: unknown[] = [];
  for (const item of items) {
    allowance.spend(SLOT);
    all[all.length] = each(item, all.length);
  }
  return all;
}

function search(self: object, test: unknown, means: Means): { at: number; item?: unknown } {
  let at = 0;
  for (const item of itemsOf(self, means)) {
    if ((test as Arrow)(item, at)) return { at, item };
    at++;
  }
  return { at: -1 };
}

function position(given: unknown, usual: number, length: number): number {
  const at = given === undefined ? usual : Math.trunc(primitive(given)) || 0;
  return at < 0 ? Math.max(0, length + at) : Math.min(at, length);
}

function indexOf(self: object, [wanted, from]: unknown[], means: Means, findsNaN = false): number {
  const start = position(from, 0, sizeOf(self));
  const test = (item: unknown, at: number) =>
    at >= start && (Withheld.check(item) === wanted || findsNaN && Object.is(item, wanted));
  return search(self, test, means).at;
}

const LIST: Record<string, Read> = {
  at(self, [given], { reader }) {
    const at = Math.trunc(primitive(given)) || 0;
    return reader.item(self, at < 0 ? sizeOf(self) + at : at);
  },
  slice(self, [from, to], means) {
    const size = sizeOf(self), start = position(from, 0, size), end = position(to, size, size);
    const indices = Array(Math.max(0, end - start)).keys();
    return gather(indices, means, (at) => means.reader.item(self, start + at));
  },
  keys: (self, _, means) => gather(itemsOf(self, means), means, (_, at) => at),
  values: (self, _, means) => gather(itemsOf(self, means), means),
  entries: (self, _, means) => gather(itemsOf(self, means), means, (item, at) => [at, item]),
  includes: (self, args, means) => indexOf(self, args, means, true) >= 0,
  indexOf,
  join(self, [separator = ","], means) {
    let text = "", joint = "";
    for (const item of itemsOf(self, means)) {
      const more = `${joint}${primitive(item) ?? ""}`;
      means.allowance.spend(SLOT + 2 * more.length);
      text += more;
      joint = `${primitive(separator)}`;
    }
    return text;
  },
  map: (self, [arrow], means) => gather(itemsOf(self, means), means, arrow as Arrow),
  filter(self, [arrow], means) {
    const kept: unknown[] = [];
    search(self, (item: unknown, at: number) => {
      if (!(arrow as Arrow)(item, at)) return;
      means.allowance.spend(SLOT);
      kept[kept.length] = item;
    }, means);
    return kept;
  },
  find: (self, [arrow], means) => search(self, arrow, means).item,
  findIndex: (self, [arrow], means) => search(self, arrow, means).at,
  some: (self, [arrow], means) => search(self, arrow, means).at >= 0,
  every: (self, [arrow], means) =>
    search(self, (item: unknown, at: number) => !(arrow as Arrow)(item, at), means).at < 0,
  reduce(self, args, means) {
    let sum = args[1], at = 0;
    for (const item of itemsOf(self, means)) {
      sum = at || args.length > 1 ? (args[0] as Arrow)(sum, item, at) : item;
      at++;
    }
    if (at || args.length > 1) return sum;
    throw new TypeError("Reduce of empty array with no initial value");
  },
};

const part = (index: number): Read => (self, _, means) =>
  gather(itemsOf(self, means), means, (entry) => (entry as unknown[])[index]);

const MAP: Record<string, Read> = {
  get: (self, [key], { reader }) => reader.redacted(key) ?? pristine("Map", "get", self, key),
  has: (self, [key]) => pristine("Map", "has", self, key),
  keys: part(0),
  values: part(1),
  entries: LIST.values,
};

const SET: Record<string, Read> = {
  has: (self, [key]) => pristine("Set", "has", self, key),
  keys: LIST.values,
  values: LIST.values,
};

/** Observers have no `Object.keys`, so other objects have these, unless the name is taken. */
const RECORD: Record<string, Read> = {
  keys: (self, _, means) => gather(namesOf(self, true), means),
  values: (self, _, means) =>
    gather(namesOf(self, true), means, (key) => means.reader.member(self, key)),
  entries: (self, _, means) =>
    gather(namesOf(self, true), means, (key) => [key, means.reader.member(self, key)]),
};

function natives(type: string, names: string): Record<string, Read> {
  const read = (name: string): Read => (self: unknown, args, means) => {
    if (args.some((each) => typeof primitive(each) === "string" && tooLong(each as string))) {
      throw forbidden(`search for a text of over ${LONGEST_NEEDLE} characters`);
    }
    const length = typeof self === "string" ? self.length : 0;
    if (name !== "split") {
      means.allowance.spend(SLOT + (name.endsWith("Case") ? 2 * length : 0));
      return pristine(type, name, self, ...args);
    }
    // One piece more than the allowance has room for, so that a cut result is never given.
    const most = Math.min(args[1] === undefined ? Infinity : primitive(args[1]) >>> 0, 2 ** 21 + 1);
    return gather(pristine(type, name, self, args[0], most), means);
  };
  return Object.fromEntries(names.split(" ").map((name) => [name, read(name)]));
}

const tooLong = (text: string): boolean => text.length > LONGEST_NEEDLE;

const STRING = natives(
  "String",
  "at slice includes indexOf startsWith endsWith split trim toLowerCase toUpperCase",
);
const NUMBER = natives("Number", "toFixed");
const DATE = natives("Date", "getTime toISOString");

/** The reads that a value has, by name. */
export function readsOf(self: unknown): Record<string, Read> {
  if (typeof self === "string") return STRING;
  if (typeof self === "number") return NUMBER;
  if (!isObject(self) || sealed(self)) return {};
  if (isList(self)) return LIST;
  if (types.isMap(self)) return MAP;
  if (types.isSet(self)) return SET;
  if (types.isDate(self)) return DATE;
  return Object.fromEntries(Object.entries(RECORD).filter(([name]) => !lookUp(self, name)));
}

export function callRead(self: unknown, name: string, args: unknown[], means: Means): unknown {
  if (isObject(self)) Withheld.check(sealed(self));
  const reads = readsOf(self);
  if (Object.hasOwn(reads, name)) return reads[name](self as never, args, means);
  const known = Object.keys(reads).join(", ");
  throw forbidden(`call "${name}", which is not a built-in read${known && `. Here are ${known}`}`);
}
