import { encode, Tokenizer, Type } from "cborg";
import { messageOf, PryemError } from "../errors.ts";
import { MAJOR, Writer } from "./data/writer.ts";
import { type Fields, type Message, optional, required } from "./messages.ts";

/** The most bytes in one frame, by who reads it and when. */
export const FRAME_LIMIT = {
  stranger: 16 * 1024,
  broker: 256 * 1024,
  request: 16 * 1024 * 1024,
  reply: 512 * 1024 * 1024,
} as const;

const MAX_DEPTH = 32;
/** A one-byte item can decode to an object, so bytes alone do not bound memory or time. */
const MAX_ITEMS = 200_000;
const HEADER = 4;
const DECODING = { allowIndefinite: false, allowBigInt: false, allowUndefined: true };
const ENCODING = { mapSorter: undefined, ignoreUndefinedProperties: true };

/** Reads one frame, and refuses it at the first token past a limit. */
class BodyReader {
  readonly #tokens: Tokenizer;
  #items = 0;

  constructor(body: Uint8Array) {
    this.#tokens = new Tokenizer(body, DECODING);
  }

  whole(): unknown {
    const value = this.#value(1);
    if (!this.#tokens.done()) throw new Error("bytes follow its map");
    return value;
  }

  #value(depth: number): unknown {
    const { type, value } = this.#tokens.next();
    if (++this.#items > MAX_ITEMS) throw new Error(`it has more than ${MAX_ITEMS} items`);
    if (type === Type.tag) throw new Error("it has a tag");
    if (type !== Type.array && type !== Type.map) return value;
    if (depth > MAX_DEPTH) throw new Error(`it nests deeper than ${MAX_DEPTH}`);
    if (type === Type.map) return this.#map(value, depth + 1);
    const array = [];
    while (array.length < value) array.push(this.#value(depth + 1));
    return array;
  }

  #map(size: number, depth: number): Fields {
    const map: Fields = {};
    for (let left = size; left > 0; left--) {
      const key = this.#value(depth);
      if (typeof key !== "string") throw new Error("it has a key that is not a string");
      if (key === "__proto__") throw new Error("it has a __proto__ key");
      map[key] = this.#value(depth);
    }
    return map;
  }
}

/** Most frames hold only these few kinds, for which setting cborg up costs more than the work. */
function writeField(out: Writer, value: unknown): void {
  if (typeof value === "string") out.text(value);
  else if (Number.isSafeInteger(value)) out.number(value as number || 0);
  else if (typeof value === "boolean") out.head(MAJOR.simple, value ? 21 : 20);
  else if (value instanceof Uint8Array) out.bytes(value);
  else out.raw(encode(value, ENCODING));
}

/** A message with its length in front. */
export function encodeFrame(message: Message): Uint8Array {
  const out = new Writer(Infinity);
  const keys = Object.keys(message).filter((key) => message[key] !== undefined);
  out.length = HEADER;
  out.head(MAJOR.map, keys.length);
  for (const key of keys) {
    out.text(key);
    writeField(out, message[key]);
  }
  const frame = out.result(), length = frame.length - HEADER;
  for (let at = 0; at < HEADER; at++) frame[at] = length >>> (24 - 8 * at);
  return frame;
}

function decodeBody(body: Uint8Array): Message {
  try {
    if (body[0] >> 5 !== 5) throw new Error("it is not a CBOR map");
    const message = new BodyReader(body).whole() as Message;
    required(message, "op", "string");
    const id = optional(message, "id", "number");
    if (id !== undefined && !Number.isSafeInteger(id)) throw new Error("its id is not an integer");
    message.id = id;
    return message;
  } catch (cause) {
    throw new PryemError("protocol", `The peer sent a bad frame: ${messageOf(cause)}`, { cause });
  }
}

const EMPTY: Uint8Array = new Uint8Array(0);

/** Cuts a stream of bytes into messages. It holds only what has arrived, whatever a length says. */
export class FrameDecoder {
  limit: number = FRAME_LIMIT.stranger;
  #buffer = EMPTY;
  #start = 0;
  #end = 0;

  /** Bytes that have arrived and are in no message yet. */
  get rest(): Uint8Array {
    return this.#buffer.subarray(this.#start, this.#end);
  }

  get isEmpty(): boolean {
    return this.#start === this.#end;
  }

  push(chunk: Uint8Array): void {
    if (this.isEmpty) {
      this.#buffer = new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
      this.#start = 0;
      this.#end = chunk.length;
      return;
    }
    if (this.#end + chunk.length > this.#buffer.length) {
      const rest = this.rest;
      this.#buffer = new Uint8Array(2 * rest.length + chunk.length);
      this.#buffer.set(rest);
      this.#start = 0;
      this.#end = rest.length;
    }
    this.#buffer.set(chunk, this.#end);
    this.#end += chunk.length;
  }

  /** The next whole message, if one has arrived. Throws on a frame that breaks a limit. */
  shift(): Message | undefined {
    const from = this.#start + HEADER;
    if (this.#end < from) return undefined;
    let length = 0;
    for (let at = this.#start; at < from; at++) length = length * 256 + this.#buffer[at];
    if (length > this.limit) {
      throw new PryemError(
        "protocol",
        `The peer announced a frame of ${length} bytes, and the limit is ${this.limit}.`,
      );
    }
    if (this.#end < from + length) return undefined;
    const body = this.#buffer.subarray(from, from + length);
    this.#start = from + length;
    if (this.isEmpty) this.#buffer = EMPTY;
    return decodeBody(body);
  }
}
