/** Inert, redacted copies, which the usual printer and encoders get in place of the service's values. */
import { Buffer } from "node:buffer";
import { types } from "node:util";
import { MAX_DEPTH, tooDeep } from "../../protocol/data/shape.ts";
import { tooLarge } from "../../protocol/data/writer.ts";
import { pristine } from "../../runtime/pristine.ts";
import { oneLine } from "../../text/safe.ts";
import { abridged } from "../print/reflect.ts";
import type { Allowance } from "./allowance.ts";
import {
  chainOf,
  classOf,
  isObject,
  namesOf,
  type Reader,
  sealed,
  sizeOf,
  textOf,
  Withheld,
} from "./reader.ts";

const INSPECT = Symbol.for("nodejs.util.inspect.custom");
/** What a copy must not inherit, since the service may have put it on a built-in prototype. */
const HOOKS = ["toJSON", INSPECT, Symbol.for("Deno.customInspect"), Symbol.toStringTag];
const FLAGS = Object.entries({
  d: "hasIndices",
  g: "global",
  i: "ignoreCase",
  m: "multiline",
  s: "dotAll",
  u: "unicode",
  v: "unicodeSets",
  y: "sticky",
});
/** How many entries of each object the printer shows, and the longest typed array that it gets. */
const SHOWN = 100, MOST_ELEMENTS = 2 ** 22;

function define(owner: object, key: PropertyKey, value: unknown, enumerable: boolean): void {
  Object.defineProperty(owner, key, { value, enumerable, configurable: true, writable: true });
}

function isError(value: object): boolean {
  return types.isNativeError(value) || chainOf(value).includes(Error.prototype, 1);
}

/** The word for an object whose state is not in members that can be read. */
function labelOf(value: object): string | undefined {
  const closed = Withheld.is(value) ? value : sealed(value);
  if (closed) return closed.label;
  if (typeof value === "function") {
    const name = oneLine(textOf(value, "name") ?? "", 200);
    return name ? `[Function: ${name}]` : "[Function (anonymous)]";
  }
  const name = oneLine(classOf(value) ?? "Object", 200);
  if (types.isMapIterator(value) || types.isSetIterator(value)) return "[Iterator]";
  if (types.isGeneratorObject(value)) return "[Generator]";
  if (name === "Object" && !types.isTypedArray(value)) return undefined;
  if (types.isTypedArray(value)) {
    return sizeOf(value) > MOST_ELEMENTS ? `[${name}(${sizeOf(value)})]` : undefined;
  }
  // A timer's members lead to every other timer of the process.
  if (/^(Timeout|Immediate)$/.test(name) || types.isBoxedPrimitive(value)) return `[${name}]`;
  if (types.isMap(value) || types.isSet(value) || isError(value)) return undefined;
  const tagged = chainOf(value).some((at) => !sealed(at) && Object.hasOwn(at, Symbol.toStringTag));
  return tagged && !namesOf(value, true).length ? `[${name}]` : undefined;
}

/** An object of the same kind, as yet without members. It has the first `most` of any elements. */
function shellOf(value: object, most: number): object {
  if (Array.isArray(value)) return [];
  if (types.isMap(value)) return new Map();
  if (types.isSet(value)) return new Set();
  if (types.isDate(value)) return new Date(pristine("Date", "getTime", value));
  if (types.isRegExp(value)) {
    const flags = FLAGS.filter(([, name]) => pristine("RegExp", name, value)).map(([flag]) => flag);
    return new RegExp(pristine("RegExp", "source", value), flags.join(""));
  }
  if (types.isTypedArray(value)) {
    const size = sizeOf(value), type = pristine("TypedArray", Symbol.toStringTag, value);
    const copy = chainOf(value).includes(Buffer.prototype)
      ? Buffer.alloc(size)
      : new (Reflect.get(globalThis, type))(size);
    for (let at = Math.min(size, most); at--;) copy[at] = (value as Uint8Array)[at];
    return copy;
  }
  return isError(value) ? Object.create(Error.prototype) : {};
}

/** Gives `copy` the first `most` items and members of `value`, each as `inner` makes it. */
function fill(
  copy: object,
  value: object,
  reader: Reader,
  most: number,
  inner: (value: unknown) => unknown,
): void {
  for (const hook of HOOKS) define(copy, hook, undefined, false);
  if (types.isTypedArray(value)) return;
  let items;
  if (Array.isArray(value) || types.isMap(value) || types.isSet(value)) {
    let count = 0;
    for (const item of reader.items(value)) {
      if (count++ >= most) break;
      if (Array.isArray(copy)) copy[count - 1] = inner(item);
      else if (types.isSet(copy)) pristine("Set", "add", copy, inner(item));
      else pristine("Map", "set", copy, inner((item as [0, 0])[0]), inner((item as [0, 0])[1]));
    }
    items = sizeOf(value);
    if (Array.isArray(copy)) copy.length = items;
  }
  const names = namesOf(value, true);
  for (const name of names.slice(0, most)) {
    define(copy, name, inner(reader.member(value, name)), true);
  }
  abridged.set(copy, { items, keysLeftOut: Math.max(0, names.length - most) });
  if (!isError(value)) return;
  const [name = classOf(value) ?? "Error", message = "", stack = `${name}: ${message}`] = [
    "name",
    "message",
    "stack",
  ].map((key) => reader.redacted(key)?.label ?? textOf(value, key));
  // A stack begins with the message.
  const texts = { name, message, stack: reader.hides("message") ? name : stack };
  for (const [key, text] of Object.entries(texts)) define(copy, key, text, false);
  for (const key of ["cause", "errors"]) {
    if (!Object.hasOwn(value, key) || Object.hasOwn(copy, key)) continue;
    define(copy, key, inner(reader.member(value, key)), false);
  }
}

/** Makes a copy print under the name of the original's class. */
function nameAfter(copy: object, value: object): void {
  const name = classOf(value);
  if (!name || name === classOf(copy)) return;
  const constructor = Object.defineProperty(() => {}, "name", { value: name });
  const members = { constructor: { value: constructor } };
  Object.setPrototypeOf(copy, Object.create(Object.getPrototypeOf(copy), members));
}

/** A value for the printer. Each level is copied only when the printer, within its budgets, asks. */
export function printable(root: unknown, reader: Reader): unknown {
  const known = new Map<object, object>();
  function open(value: object): unknown {
    const label = labelOf(value);
    if (label) return label;
    const copy = shellOf(value, SHOWN);
    fill(copy, value, reader, SHOWN, wrap);
    nameAfter(copy, value);
    return copy;
  }
  function wrap(value: unknown): unknown {
    if (!isObject(value)) return value;
    if (!known.has(value)) known.set(value, { __proto__: null, [INSPECT]: () => open(value) });
    return known.get(value);
  }
  return wrap(root);
}

/** A whole copy for an encoder. It fails as soon as the result could not fit in `limit` bytes. */
export function encodable(
  root: unknown,
  reader: Reader,
  limit: number,
  allowance: Allowance,
): unknown {
  const known = new Map<object, object>();
  let left = limit;
  function walk(value: unknown, depth: number): unknown {
    allowance.spend();
    if (--left < 0) throw tooLarge(limit);
    if (typeof value === "symbol") return String(value);
    if (!isObject(value)) return value;
    if (known.has(value)) return known.get(value);
    if (types.isTypedArray(value) && (left -= sizeOf(value)) < 0) throw tooLarge(limit);
    const label = labelOf(value);
    if (label) return label;
    if (depth >= MAX_DEPTH) throw tooDeep();
    allowance.spend(200);
    const copy = shellOf(value, Infinity);
    known.set(value, copy);
    fill(copy, value, reader, Infinity, (inner) => walk(inner, depth + 1));
    return copy;
  }
  return walk(root, 0);
}
