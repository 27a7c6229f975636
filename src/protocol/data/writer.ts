import { PryemError } from "../../errors.ts";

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

/** Up to this length a loop copies ASCII faster than a native call does. */
const SHORT = 128;
const FIRST_SIZE = 1024;
const NUMBER = new DataView(new ArrayBuffer(8));
const UTF8 = new TextEncoder();

/** A first buffer that no writer is using. One that a deadline stops never gives it back. */
let spare: Uint8Array | undefined;

/** The error for a value past the output limit. */
export function tooLarge(maxBytes: number): PryemError {
  return new PryemError(
    "too-large",
    `The value is larger than the limit of ${maxBytes} bytes. Ask for a part of it, or raise ` +
      "limits.output on the server.",
  );
}

/**
 * Writes CBOR up to a size. cborg's encoder cannot do this job: it turns the whole value into tokens
 * before it writes a byte, and its calls share one buffer, which a deadline may leave half filled.
 */
export class Writer {
  length = 0;
  #buffer = spare ?? new Uint8Array(FIRST_SIZE);
  #maxBytes: number;

  constructor(maxBytes: number) {
    spare = undefined;
    this.#maxBytes = maxBytes;
  }

  /** Refuses now what is known to need `size` more bytes. */
  expect(size: number): void {
    if (this.length + size > this.#maxBytes) throw tooLarge(this.#maxBytes);
  }

  head(major: number, argument: number): void {
    const size = argument < 24 ? 0 : argument < 256 ? 1 : argument < 65536 ? 2 : 4;
    const wide = argument >= 2 ** 32;
    const at = this.#take(wide ? 9 : 1 + size), buffer = this.#buffer;
    buffer[at] = major << 5 | (wide ? 27 : size ? 24 + (size >> 1) : argument);
    for (let to = this.length - 1, rest = argument; to > at; to--, rest = Math.floor(rest / 256)) {
      buffer[to] = rest % 256;
    }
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
    NUMBER.setFloat64(0, value);
    for (let i = 0; i < 8; i++) this.#buffer[at + 1 + i] = NUMBER.getUint8(i);
  }

  text(text: string): void {
    if (text.length <= SHORT && this.#ascii(text)) return;
    const bytes = UTF8.encode(text);
    this.head(MAJOR.text, bytes.length);
    this.raw(bytes);
  }

  /** Writes nothing unless the text is all ASCII. */
  #ascii(text: string): boolean {
    const start = this.length;
    this.head(MAJOR.text, text.length);
    const at = this.#take(text.length), buffer = this.#buffer;
    let bits = 0;
    for (let i = 0; i < text.length; i++) bits |= buffer[at + i] = text.charCodeAt(i);
    if (bits > 127) this.length = start;
    return bits <= 127;
  }

  bytes(bytes: Uint8Array): void {
    this.head(MAJOR.bytes, bytes.length);
    this.raw(bytes);
  }

  raw(bytes: Uint8Array): void {
    const at = this.#take(bytes.length);
    this.#buffer.set(bytes, at);
  }

  /** A copy of what was written, which ends the writer's use. */
  result(): Uint8Array {
    const bytes = this.#buffer.slice(0, this.length);
    if (this.#buffer.length === FIRST_SIZE) spare = this.#buffer;
    return bytes;
  }

  #take(size: number): number {
    this.expect(size);
    const at = this.length;
    this.length += size;
    if (this.length > this.#buffer.length) {
      const larger = new Uint8Array(
        Math.min(this.length + Math.max(at, FIRST_SIZE), this.#maxBytes),
      );
      larger.set(this.#buffer.subarray(0, at));
      this.#buffer = larger;
    }
    return at;
  }
}
