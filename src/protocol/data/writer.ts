import { Buffer } from "node:buffer";
import { tooLarge } from "./shape.ts";

/** The major types of CBOR. */
export const MAJOR = {
  unsigned: 0,
  negative: 1,
  bytes: 2,
  text: 3,
  array: 4,
  map: 5,
  tag: 6,
  simple: 7,
} as const;

/**
 * Writes CBOR up to a size. cborg's encoder cannot do this job: it turns the whole value into tokens
 * before it writes a byte, and its calls share one buffer, which a deadline may leave half filled.
 */
export class Writer {
  length = 0;
  #buffer = Buffer.allocUnsafe(256);
  #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Refuses now what is known to need `size` more bytes. */
  expect(size: number): void {
    if (this.length + size > this.#maxBytes) throw tooLarge(this.#maxBytes);
  }

  head(major: number, argument: number): void {
    const size = argument < 24 ? 0 : argument < 256 ? 1 : argument < 65536 ? 2 : 4;
    const wide = argument >= 2 ** 32;
    const at = this.#take(wide ? 9 : 1 + size);
    this.#buffer[at] = major << 5 | (wide ? 27 : size ? 24 + (size >> 1) : argument);
    if (wide) this.#buffer.writeBigUInt64BE(BigInt(argument), at + 1);
    else if (size) this.#buffer.writeUIntBE(argument, at + 1, size);
  }

  /** Starts an array or a map. */
  open(major: number, count: number): void {
    this.expect(major === MAJOR.map ? count * 2 : count);
    this.head(major, count);
  }

  number(value: number): void {
    if (Number.isSafeInteger(value) && !Object.is(value, -0)) {
      return value < 0 ? this.head(MAJOR.negative, -1 - value) : this.head(MAJOR.unsigned, value);
    }
    const at = this.#take(9);
    this.#buffer[at] = 0xfb;
    this.#buffer.writeDoubleBE(value, at + 1);
  }

  text(text: string): void {
    // A loop beats two native calls on the short ASCII strings that most data is made of.
    if (text.length < 24 && !/[^ -~]/.test(text)) {
      this.head(MAJOR.text, text.length);
      const at = this.#take(text.length);
      for (let i = 0; i < text.length; i++) this.#buffer[at + i] = text.charCodeAt(i);
      return;
    }
    const size = Buffer.byteLength(text);
    this.head(MAJOR.text, size);
    const at = this.#take(size);
    this.#buffer.write(text, at, size);
  }

  bytes(bytes: Uint8Array): void {
    this.head(MAJOR.bytes, bytes.length);
    this.raw(bytes);
  }

  raw(bytes: Uint8Array): void {
    const at = this.#take(bytes.length);
    this.#buffer.set(bytes, at);
  }

  /** A copy, so that the pool behind the buffer, with the host's data in it, stays out of reach. */
  result(): Uint8Array {
    return new Uint8Array(this.#buffer.subarray(0, this.length));
  }

  #take(size: number): number {
    this.expect(size);
    const at = this.length;
    this.length += size;
    if (this.length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.min(this.length * 2, this.#maxBytes));
      larger.set(this.#buffer.subarray(0, at));
      this.#buffer = larger;
    }
    return at;
  }
}
