import { Buffer } from "node:buffer";
import { MAX_DEPTH, type Shape, Shapes, type StackOf, standIn, tooDeep } from "./shape.ts";
import { TAG, TYPED_ARRAY_TAGS } from "./tags.ts";
import { MAJOR, Writer } from "./writer.ts";

const LONE_SURROGATE = /\p{Surrogate}/u;

/**
 * Encodes any value as one CBOR item. Throws `too-large` as soon as it passes `maxBytes`, and never
 * cuts. `stackOf` replaces the stack of each error.
 */
export function encodeData(value: unknown, maxBytes: number, stackOf?: StackOf): Uint8Array {
  const encoder = new Encoder(maxBytes, stackOf);
  encoder.value(value, 0);
  return encoder.finish();
}

class Encoder {
  #out: Writer;
  #shapes: Shapes;
  #maxBytes: number;
  /** Where each object starts. That it is shared shows only later, so its mark goes in last. */
  #starts = new Map<object, number>();
  #references: { at: number; target: number }[] = [];

  constructor(maxBytes: number, stackOf?: StackOf) {
    this.#out = new Writer(maxBytes);
    this.#shapes = new Shapes(stackOf);
    this.#maxBytes = maxBytes;
  }

  value(value: unknown, depth: number): void {
    const out = this.#out;
    if (typeof value === "string") return this.#string(value);
    if (typeof value === "number") return out.number(value);
    if (typeof value === "boolean") return out.head(MAJOR.simple, value ? 21 : 20);
    if (value === null) return out.head(MAJOR.simple, 22);
    if (value === undefined) return out.head(MAJOR.simple, 23);
    if (typeof value === "bigint") return this.#bigint(value);
    if (typeof value !== "object") return this.#string(standIn(value));
    if (this.#refer(value)) return;
    const shape = this.#shapes.of(value);
    if (shape.kind === "primitive") return this.value(shape.value, depth);
    if (shape.value !== value && this.#refer(shape.value)) return;
    if (depth >= MAX_DEPTH) throw tooDeep();
    this.#starts.set(value, out.length);
    if (shape.value !== value) this.#starts.set(shape.value, out.length);
    this.#object(shape, depth + 1);
  }

  finish(): Uint8Array {
    const body = this.#out.result();
    if (this.#references.length === 0) return body;
    const targets = [...new Set(this.#references.map((each) => each.target))].sort((a, b) => a - b);
    const indexes = new Map(targets.map((at, index) => [at, index]));
    const edits = [...targets.map((at) => ({ at, target: -1 })), ...this.#references];
    const out = new Writer(this.#maxBytes);
    let copied = 0;
    for (const { at, target } of edits.sort((a, b) => a.at - b.at)) {
      out.raw(body.subarray(copied, at));
      copied = target < 0 ? at : at + 1;
      out.head(MAJOR.tag, target < 0 ? TAG.shared : TAG.reference);
      if (target >= 0) out.number(indexes.get(target)!);
    }
    out.raw(body.subarray(copied));
    return out.result();
  }

  #refer(value: object): boolean {
    const target = this.#starts.get(value);
    if (target === undefined) return false;
    this.#references.push({ at: this.#out.length, target });
    this.#out.number(0); // One byte holds the place.
    return true;
  }

  #object(shape: Shape, depth: number): void {
    const out = this.#out;
    switch (shape.kind) {
      case "array":
        out.open(MAJOR.array, shape.length);
        for (let i = 0; i < shape.length; i++) this.value(this.#shapes.read(shape.value, i), depth);
        return;
      case "error":
      case "object":
        if (shape.kind === "error") this.#named("Error");
        out.open(MAJOR.map, shape.keys.length);
        for (const key of shape.keys) {
          this.#string(key);
          this.value(this.#shapes.read(shape.value, key), depth);
        }
        return;
      case "map": {
        out.head(MAJOR.tag, TAG.map);
        out.open(MAJOR.map, Reflect.get(Map.prototype, "size", shape.value));
        // A copy, because a getter further in may change the collection after its size is written.
        for (const [key, item] of [...Map.prototype.entries.call(shape.value)]) {
          this.value(key, depth);
          this.value(item, depth);
        }
        return;
      }
      case "set":
        out.head(MAJOR.tag, TAG.set);
        out.open(MAJOR.array, Reflect.get(Set.prototype, "size", shape.value));
        for (const item of [...Set.prototype.values.call(shape.value)]) this.value(item, depth);
        return;
      case "date":
        out.head(MAJOR.tag, TAG.date);
        return out.number(shape.time / 1000);
      case "regexp":
        out.head(MAJOR.tag, TAG.regexp);
        out.head(MAJOR.array, 2);
        this.#string(shape.source);
        return this.#string(shape.flags);
      case "binary": {
        const tag = TYPED_ARRAY_TAGS.get(shape.type);
        if (tag) out.head(MAJOR.tag, tag);
        else if (shape.type !== "Uint8Array") this.#named(shape.type);
        return out.bytes(shape.bytes);
      }
    }
  }

  #named(name: string): void {
    this.#out.head(MAJOR.tag, TAG.named);
    this.#out.head(MAJOR.array, 2);
    this.#out.text(name);
  }

  #string(text: string): void {
    this.#out.expect(text.length);
    if (!LONE_SURROGATE.test(text)) return this.#out.text(text);
    this.#named("String");
    this.#out.bytes(Buffer.from(text, "utf16le"));
  }

  #bigint(value: bigint): void {
    const magnitude = value < 0n ? ~value : value;
    for (let size = 8; BigInt.asUintN(size * 8, magnitude) !== magnitude; size *= 2) {
      this.#out.expect(size);
    }
    const hex = magnitude.toString(16);
    this.#out.head(MAJOR.tag, value < 0n ? TAG.negativeBigint : TAG.bigint);
    this.#out.bytes(Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex"));
  }
}
