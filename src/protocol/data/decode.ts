import { Buffer } from "node:buffer";
import { type Token, Tokenizer, Type } from "cborg";
import { MAX_DEPTH } from "./shape.ts";
import { TAG, TYPED_ARRAY_TAGS } from "./tags.ts";
import { messageOf, PryemError } from "../../errors.ts";

const OPTIONS = {
  allowIndefinite: false,
  allowUndefined: true,
  allowBigInt: true,
  strictUtf8: true,
};
const ERRORS = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];
const HIDDEN_IN_ERRORS = new Set(["name", "message", "stack", "cause", "errors"]);
const TYPED_ARRAYS = new Map([...TYPED_ARRAY_TAGS].map(([name, tag]) => [tag, name]));

/** Hands over a container while it is still empty, so that what is inside can refer to it. */
type Share = <T>(value: T) => T;
const unshared: Share = (value) => value;

/** Decodes one CBOR item from a peer. Anything malformed throws `protocol`. */
export function decodeData(bytes: Uint8Array): unknown {
  try {
    return new Decoder(bytes).whole();
  } catch (cause) {
    const reason = messageOf(cause).replace(/^CBOR decode error: /, "").slice(0, 200);
    const safe = reason.replace(/[^ -~]/g, "?");
    throw new PryemError("protocol", `The peer sent malformed data: ${safe}.`, { cause });
  }
}

class Decoder {
  #tokens: Tokenizer;
  #shared: { value?: unknown }[] = [];

  constructor(bytes: Uint8Array) {
    // A plain view: slices of a Buffer would share its memory.
    const view = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    this.#tokens = new Tokenizer(view, OPTIONS);
  }

  whole(): unknown {
    const value = this.#value(0);
    if (!this.#tokens.done()) throw new Error("bytes follow the value");
    return value;
  }

  #value(depth: number, share = unshared): unknown {
    const token = this.#tokens.next();
    if (token.type === Type.bytes && token.value.length === 0) return new Uint8Array();
    if (token.type === Type.tag) return this.#tagged(token.value, depth, share);
    if (token.type === Type.array) {
      const array = share<unknown[]>([]);
      this.#repeat(token, depth, () => array.push(this.#value(depth + 1)));
      return array;
    }
    if (token.type !== Type.map) return token.value;
    const object = share<Record<string, unknown>>({});
    this.#repeat(token, depth, () => {
      const key = this.#string();
      const value = this.#value(depth + 1);
      if (key in object) define(object, key, value, true);
      else object[key] = value;
    });
    return object;
  }

  #tagged(tag: number, depth: number, share: Share): unknown {
    switch (tag) {
      case TAG.shared: {
        if (share !== unshared) throw new Error("a value is marked as shared twice");
        const slot: { value?: unknown } = {};
        this.#shared.push(slot);
        return slot.value = this.#value(depth, (value) => slot.value = value);
      }
      case TAG.reference: {
        const slot = this.#shared[this.#expect(Type.uint).value];
        if (!slot || !("value" in slot)) throw new Error("a reference points to nothing");
        return slot.value;
      }
      case TAG.date: {
        const { type, value } = this.#tokens.next();
        if (type !== Type.uint && type !== Type.negint && type !== Type.float) {
          throw new Error("a date is not a number");
        }
        // Apart, because the product of the whole would round far dates to the wrong millisecond.
        const seconds = Math.trunc(value);
        return new Date(seconds * 1000 + Math.round((value - seconds) * 1000));
      }
      case TAG.bigint:
      case TAG.negativeBigint: {
        const magnitude = BigInt(`0x0${Buffer.from(this.#buffer()).toString("hex")}`);
        return tag === TAG.bigint ? magnitude : ~magnitude;
      }
      case TAG.set: {
        const set = share(new Set());
        this.#repeat(this.#expect(Type.array), depth, () => set.add(this.#value(depth + 1)));
        return set;
      }
      case TAG.map: {
        const map = share(new Map());
        this.#repeat(this.#expect(Type.map), depth, () => {
          map.set(this.#value(depth + 1), this.#value(depth + 1));
        });
        return map;
      }
      case TAG.regexp:
        this.#pair();
        return regexp(this.#string(), this.#string());
      case TAG.named:
        return this.#named(depth, share);
    }
    const name = TYPED_ARRAYS.get(tag);
    if (!name) throw new Error(`the tag ${tag} is unknown`);
    const Typed = Reflect.get(globalThis, name);
    return Typed ? new Typed(this.#buffer()) : widen(new Uint16Array(this.#buffer()));
  }

  #named(depth: number, share: Share): unknown {
    this.#pair();
    const name = this.#expect(Type.string).value;
    if (name === "ArrayBuffer") return this.#buffer();
    if (name === "DataView") return new DataView(this.#buffer());
    if (name === "String") return this.#utf16();
    if (name !== "Error") throw new Error(`the type "${name.slice(0, 40)}" is unknown`);
    const error = share(new Error());
    // Where this decoder ran says nothing about the peer's error.
    for (const key of Object.getOwnPropertyNames(error)) Reflect.deleteProperty(error, key);
    this.#repeat(this.#expect(Type.map), depth, () => {
      const key = this.#string();
      const value = this.#value(depth + 1);
      const known = key === "name" && [Error, ...ERRORS].find((each) => each.name === value);
      if (known) Object.setPrototypeOf(error, known.prototype);
      else define(error, key, value, !HIDDEN_IN_ERRORS.has(key));
    });
    return error;
  }

  #repeat(container: Token, depth: number, read: () => void): void {
    if (depth >= MAX_DEPTH) throw new Error(`it nests more than ${MAX_DEPTH} levels deep`);
    for (let i = 0; i < container.value; i++) read();
  }

  #string(): string {
    const token = this.#tokens.next();
    if (token.type === Type.string) return token.value;
    if (token.type === Type.tag && token.value === TAG.named) {
      this.#pair();
      if (this.#expect(Type.string).value === "String") return this.#utf16();
    }
    throw new Error(`expected string, found ${token.type.name}`);
  }

  #utf16(): string {
    const buffer = this.#buffer();
    if (buffer.byteLength % 2) throw new Error("a UTF-16 string has an odd length");
    return Buffer.from(buffer).toString("utf16le");
  }

  #buffer(): ArrayBuffer {
    return new Uint8Array(this.#expect(Type.bytes).value as Uint8Array).buffer;
  }

  #pair(): void {
    if (this.#expect(Type.array).value !== 2) throw new Error("expected an array of two items");
  }

  #expect(type: Type): Token {
    const token = this.#tokens.next();
    if (token.type !== type) throw new Error(`expected ${type.name}, found ${token.type.name}`);
    return token;
  }
}

function define(owner: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(owner, key, { value, enumerable, writable: true, configurable: true });
}

/** A newer runtime's syntax arrives as text, so that it does not fail the value around it. */
function regexp(source: string, flags: string): RegExp | string {
  try {
    return new RegExp(source, flags);
  } catch {
    return `/${source}/${flags}`;
  }
}

/** Half-precision numbers, for a runtime without Float16Array. */
function widen(halves: Uint16Array): Float32Array {
  return Float32Array.from(halves, (half) => {
    const [sign, exponent, fraction] = [half >> 15 ? -1 : 1, half >> 10 & 31, half & 1023];
    if (exponent === 31) return fraction ? NaN : sign * Infinity;
    return sign * (exponent ? (1024 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24);
  });
}
