import types from "node:util/types";
import { builtInFields, builtInOf } from "../../runtime/built_ins.ts";
import { messageOf, PryemError } from "../../errors.ts";

/** How deep data may nest. Each walk recurses, and this leaves the stack ample room. */
export const MAX_DEPTH = 500;

/** Gives the stack that an error travels with. */
export type StackOf = (error: Error) => string;

/** What an object is, as data. CBOR and JSON both start from this, so that they agree. */
export type Shape =
  | { kind: "primitive"; value: unknown }
  | { kind: "array"; value: unknown[]; length: number }
  | { kind: "object" | "error"; value: object; keys: string[] }
  | { kind: "map"; value: Map<unknown, unknown> }
  | { kind: "set"; value: Set<unknown> }
  | { kind: "date"; value: Date; time: number }
  | { kind: "regexp"; value: RegExp; source: string; flags: string }
  | { kind: "binary"; value: object; type: string; bytes: Uint8Array };

const TYPED_ARRAY = Object.getPrototypeOf(Uint8Array.prototype);
const OPAQUE = /^(Promise|Weak\w+|FinalizationRegistry|.*(Generator|Iterator( Helper)?|Stream))$/;
const WEB = /^(Request|Response|Blob|File|FormData|AbortSignal|AbortController|CryptoKey)$/;

/** Tells the shapes of the objects in one value. */
export class Shapes {
  #replaced?: Map<object, Shape>;
  /** Prototypes that lead to no class of the runtime, so that rows of one class are judged once. */
  #ordinary = new Set<object | null>();
  #stackOf?: StackOf;

  constructor(stackOf?: StackOf) {
    this.#stackOf = stackOf;
  }

  /** Never throws: what cannot be read becomes a string that says why. */
  of(value: object): Shape {
    try {
      const prototype = Object.getPrototypeOf(value);
      const plain = prototype === Object.prototype || prototype === Array.prototype;
      if (plain) return this.#viaToJson(value) ?? record(value);
      return this.#builtIn(value) ?? this.#viaToJson(value) ?? this.#viaGetters(value) ??
        record(value);
    } catch (error) {
      return primitive(isRevoked(value) ? "[Revoked Proxy]" : failure("Reading", error));
    }
  }

  /** Reads a property, running its getter. */
  read(owner: object, key: string | number): unknown {
    try {
      if (key === "stack" && this.#stackOf && isError(owner)) return this.#stackOf(owner);
      return (owner as Record<string, unknown>)[key];
    } catch (error) {
      return failure("Getter", error);
    }
  }

  #viaToJson(value: object): Shape | undefined {
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON !== "function") return undefined;
    // Called once an object: fresh results would hide a cycle, and multiply what is shared.
    let shape = (this.#replaced ??= new Map()).get(value);
    if (shape) return shape;
    try {
      const result = toJSON.call(value, "");
      shape = typeof result === "object" && result !== null
        ? this.#builtIn(result) ?? record(result)
        : primitive(result);
    } catch (error) {
      shape = primitive(failure("toJSON", error));
    }
    this.#replaced.set(value, shape);
    return shape;
  }

  /** An Event or an Intl.Locale has no properties, and would pass for an empty object. */
  #viaGetters(value: object): Shape | undefined {
    const prototype = Object.getPrototypeOf(value);
    if (this.#ordinary.has(prototype)) return undefined;
    const chain = [value];
    for (let next = prototype; next && chain.length < 50; next = Object.getPrototypeOf(next)) {
      chain.push(next);
    }
    const builtIn = builtInOf(chain);
    if (!builtIn) return void this.#ordinary.add(prototype);
    const shape = (this.#replaced ??= new Map()).get(value) ??
      record(Object.defineProperties(builtInFields(chain, builtIn), this.#properties(value)));
    this.#replaced.set(value, shape);
    return shape;
  }

  #properties(value: object): PropertyDescriptorMap {
    const copy = (key: string) => [key, { value: this.read(value, key), enumerable: true }];
    return Object.fromEntries(Object.keys(value).map(copy));
  }

  #builtIn(value: object): Shape | undefined {
    if (types.isMap(value)) return { kind: "map", value: value as Map<unknown, unknown> };
    if (types.isSet(value)) return { kind: "set", value: value as Set<unknown> };
    if (types.isDate(value)) return { kind: "date", value, time: new Date(value).getTime() };
    if (types.isRegExp(value)) {
      const { source, flags } = new RegExp(value);
      return { kind: "regexp", value, source, flags };
    }
    if (ArrayBuffer.isView(value)) {
      const type = Reflect.get(TYPED_ARRAY, Symbol.toStringTag, value) ?? "DataView";
      return binary(value, type, value.buffer, value.byteOffset, value.byteLength);
    }
    if (types.isAnyArrayBuffer(value)) {
      return binary(value, "ArrayBuffer", value, 0, value.byteLength);
    }
    if (isError(value)) {
      const hidden = ["cause", "errors"].filter((key) => Object.hasOwn(value, key));
      const keys = new Set(["name", "message", "stack", ...hidden, ...Object.keys(value)]);
      return { kind: "error", value, keys: [...keys] };
    }
    if (types.isBoxedPrimitive(value)) {
      const inner = value.valueOf();
      return typeof inner === "object" ? undefined : primitive(inner);
    }
    const tag = (value as Record<symbol, unknown>)[Symbol.toStringTag];
    if (typeof tag !== "string") return undefined;
    // A proxy of a collection has no properties, and would pass for an empty object.
    if (tag === "Map" && value instanceof Map) return { kind: "map", value: new Map(value) };
    if (tag === "Set" && value instanceof Set) return { kind: "set", value: new Set(value) };
    if (tag === "URLSearchParams") return primitive(String(value));
    if (tag === "Headers") {
      const headers = value as Headers;
      return record(Object.fromEntries([...headers.keys()].map((key) => [key, headers.get(key)])));
    }
    return OPAQUE.test(tag) || WEB.test(tag) ? primitive(`[${tag}]`) : undefined;
  }
}

/** The string that stands for a function or a symbol. */
export function standIn(value: unknown): string {
  if (typeof value === "symbol") return value.toString();
  try {
    const name = Object.getOwnPropertyDescriptor(value, "name")?.value;
    return typeof name === "string" && name ? `[Function: ${name}]` : "[Function (anonymous)]";
  } catch {
    return "[Function]";
  }
}

/** The error for a value that nests past {@link MAX_DEPTH}. */
export function tooDeep(): PryemError {
  return new PryemError(
    "too-large",
    `The value is nested too deep: more than ${MAX_DEPTH} levels. Ask for a part of it.`,
  );
}

function record(value: object): Shape {
  return Array.isArray(value)
    ? { kind: "array", value, length: value.length >>> 0 }
    : { kind: "object", value, keys: Object.keys(value) };
}

function binary(value: object, type: string, from: ArrayBufferLike, at: number, n: number): Shape {
  // No view can be made of a detached buffer, whose length is 0.
  const bytes = n ? new Uint8Array(from, at, n) : new Uint8Array();
  return { kind: "binary", value, type, bytes };
}

function primitive(value: unknown): Shape {
  return { kind: "primitive", value };
}

function isError(value: object): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

function isRevoked(value: object): boolean {
  try {
    Array.isArray(value);
    return false;
  } catch {
    return true;
  }
}

function failure(what: string, error: unknown): string {
  return `[${what} threw: ${messageOf(error).slice(0, 1000)}]`;
}
