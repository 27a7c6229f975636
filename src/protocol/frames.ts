import { decode, encode, type Token, Tokenizer } from "cborg";
import { messageOf, PryemError } from "../errors.ts";
import { type Message, optional, required } from "./messages.ts";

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

/** Refuses a frame at the first token past a limit, before the decoder builds anything of it. */
class StrictTokenizer extends Tokenizer {
  /** For each open container, how many items it still lacks; negative for a map. */
  readonly #open: number[] = [];
  #items = 0;

  override next(): Token {
    const token = super.next();
    const open = this.#open;
    const lacking = open.at(-1) ?? 0;
    const isKey = lacking < 0 && lacking % 2 === 0;
    if (isKey && token.value === "__proto__") throw new Error("it has a __proto__ key");
    if (++this.#items > MAX_ITEMS) throw new Error(`it has more than ${MAX_ITEMS} items`);
    if (lacking) open[open.length - 1] -= Math.sign(lacking);
    if (token.type.name === "tag") throw new Error("it has a tag");
    if (token.type.name === "array") open.push(token.value);
    if (token.type.name === "map") open.push(-2 * token.value);
    if (open.length > MAX_DEPTH) throw new Error(`it nests deeper than ${MAX_DEPTH}`);
    while (open.at(-1) === 0) open.pop();
    return token;
  }
}

/** A message with its length in front. */
export function encodeFrame(message: Message): Uint8Array {
  const body = encode(message, ENCODING);
  const frame = new Uint8Array(HEADER + body.length);
  for (let at = 0; at < HEADER; at++) frame[at] = body.length >>> (24 - 8 * at);
  frame.set(body, HEADER);
  return frame;
}

function decodeBody(body: Uint8Array): Message {
  try {
    if (body[0] >> 5 !== 5) throw new Error("it is not a CBOR map");
    const message = decode(body, { ...DECODING, tokenizer: new StrictTokenizer(body, DECODING) });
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
