import { Buffer } from "node:buffer";
import { MAX_DEPTH, type Shape, Shapes, type StackOf, standIn, tooDeep } from "./shape.ts";
import { tooLarge } from "./writer.ts";

/** What JSON allows raw but a terminal acts on: DEL, C1, line separators and bidi overrides. */
const UNSAFE = /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;
const BYTES = new Set(["Uint8Array", "ArrayBuffer", "DataView"]);

/**
 * Any value as one line of JSON. Throws `too-large` as soon as it passes `maxBytes`, and never cuts.
 * `stackOf` replaces the stack of each error.
 */
export function toJson(value: unknown, maxBytes: number, stackOf?: StackOf): string {
  const shapes = new Shapes(stackOf);
  const ancestors = new Set<unknown>();
  let json = "";
  let size = 0;

  function expect(bytes: number): void {
    if (size + bytes > maxBytes) throw tooLarge(maxBytes);
  }

  function emit(text: string, bytes = text.length): void {
    expect(bytes);
    size += bytes;
    json += text;
  }

  function string(text: string): void {
    expect(text.length);
    if (!/[^ !#-[\]-~]/.test(text)) return emit(`"${text}"`);
    const quoted = JSON.stringify(text).replace(UNSAFE, (character) => {
      return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
    });
    emit(quoted, Buffer.byteLength(quoted));
  }

  function bigint(value: bigint): void {
    // Decimal conversion is slow, so a number that cannot fit is refused by its bits.
    for (let bits = 64; BigInt.asIntN(bits, value) !== value; bits *= 2) expect(bits * 0.29);
    emit(`"${value}"`);
  }

  function list<T>(brackets: string, items: Iterable<T>, each: (item: T) => void): void {
    emit(brackets[0]);
    let count = 0;
    for (const item of items) {
      if (count++) emit(",");
      each(item);
    }
    emit(brackets[1]);
  }

  function object(shape: Shape): void {
    switch (shape.kind) {
      case "array":
        expect(shape.length * 2);
        return list("[]", Array(shape.length).keys(), (i) => write(shapes.read(shape.value, i)));
      case "error":
      case "object":
        expect(shape.keys.length * 5);
        return list("{}", shape.keys, (key) => {
          string(key);
          emit(":");
          write(shapes.read(shape.value, key));
        });
      case "map":
        expect(Reflect.get(Map.prototype, "size", shape.value) * 6);
        return list("[]", Map.prototype.entries.call(shape.value), (it) => list("[]", it, write));
      case "set":
        expect(Reflect.get(Set.prototype, "size", shape.value) * 2);
        return list("[]", Set.prototype.values.call(shape.value), write);
      case "date":
        return string(isNaN(shape.time) ? "Invalid Date" : new Date(shape.time).toISOString());
      case "regexp":
        return string(`/${shape.source}/${shape.flags}`);
      case "binary": {
        if (!BYTES.has(shape.type)) return list("[]", shape.value as Iterable<unknown>, write);
        expect(shape.bytes.length * 4 / 3);
        return emit(`"${Buffer.from(shape.bytes).toString("base64")}"`);
      }
    }
  }

  function write(value: unknown): void {
    if (typeof value === "string") return string(value);
    if (typeof value === "number") return emit(Number.isFinite(value) ? `${value}` : `"${value}"`);
    if (typeof value === "boolean") return emit(`${value}`);
    if (value === null || value === undefined) return emit("null");
    if (typeof value === "bigint") return bigint(value);
    if (typeof value !== "object") return string(standIn(value));
    const shape = shapes.of(value);
    if (shape.kind === "primitive") return write(shape.value);
    if (ancestors.has(shape.value)) return string("[Circular]");
    if (ancestors.size >= MAX_DEPTH) throw tooDeep();
    ancestors.add(shape.value);
    object(shape);
    ancestors.delete(shape.value);
  }

  write(value);
  return json;
}
