import { type Fields, type Message, required } from "../../../protocol/messages.ts";
import { after } from "../../../runtime/timers.ts";
import type { Peer, Wire } from "../../../protocol/wire.ts";
import { LINGER } from "../../../transport/stream_wire.ts";
import { PATIENCE } from "./connection.ts";

/** The most bytes that may be sent and not yet read. It bounds what Redis and the reader hold. */
const WINDOW = 256 * 1024;
const CHUNK = 64 * 1024;

/**
 * One end of a tunnel between two brokers. Redis may drop a message without telling anyone, so
 * they are numbered, and a gap or a silence ends the wire.
 */
export class RedisWire implements Wire {
  readonly peer: Peer = { address: "broker", local: false };
  backlog = 0;
  readonly #post: (fields: Fields & { op: string }) => Promise<boolean>;
  readonly #forget: () => void;
  readonly #outgoing: Uint8Array[] = [];
  readonly #incoming: Uint8Array[] = [];
  readonly #drains: (() => void)[] = [];
  #reader?: () => void;
  #credit = WINDOW;
  /** Bytes read that the other end has no credit for yet. */
  #owed = 0;
  #sent = 0;
  #received = 0;
  #silence = 0;
  #closing = false;
  #ended = false;

  /** `post` gives whether the other broker is listening; `forget` is called at the end. */
  constructor(post: (fields: Fields & { op: string }) => Promise<boolean>, forget: () => void) {
    this.#post = post;
    this.#forget = forget;
  }

  /** Takes a message from the other end. */
  receive(message: Message): void {
    if (message.op === "end" || message.number !== this.#received++) return this.#finish();
    this.#silence = 0;
    if (message.op === "credit") {
      this.#credit += required(message, "bytes", "number");
      this.#flush();
    } else if (!this.#closing) {
      this.#incoming.push(required(message, "data", "bytes"));
      this.#reader?.();
    }
  }

  /** Shows that this end lives, and checks that the other does. */
  tick(): void {
    if (++this.#silence > 2 * PATIENCE) this.#finish();
    else this.#grant();
  }

  async read(): Promise<Uint8Array | undefined> {
    if (!this.#incoming.length && !this.#ended && !this.#closing) {
      await new Promise<void>((resolve) => this.#reader = resolve);
    }
    const chunk = this.#incoming.shift();
    this.#owed += chunk?.length ?? 0;
    if (this.#owed >= CHUNK) this.#grant();
    return chunk;
  }

  write(bytes: Uint8Array): void {
    if (this.#closing || this.#ended || !bytes.length) return;
    this.#outgoing.push(bytes);
    this.backlog += bytes.length;
    this.#flush();
  }

  drained(): Promise<void> {
    return this.backlog ? new Promise((resolve) => this.#drains.push(resolve)) : Promise.resolve();
  }

  end(): void {
    if (this.#closing) return;
    this.#stopReading();
    if (!this.backlog) return this.#finish();
    this.#drains.push(after(LINGER, () => this.#finish()), () => this.#finish());
  }

  destroy(): void {
    this.#stopReading();
    this.#finish();
  }

  unref(): void {}

  #send(op: string, fields?: Fields): void {
    if (this.#ended) return;
    this.#post({ ...fields, op, number: this.#sent++ })
      .then((heard) => heard || this.#finish(), () => this.#finish());
  }

  #grant(): void {
    this.#send("credit", { bytes: this.#owed });
    this.#owed = 0;
  }

  #flush(): void {
    while (this.#outgoing.length && this.#credit > 0) {
      const [first] = this.#outgoing, data = first.subarray(0, Math.min(this.#credit, CHUNK));
      if (data.length === first.length) this.#outgoing.shift();
      else this.#outgoing[0] = first.subarray(data.length);
      this.#credit -= data.length;
      this.backlog -= data.length;
      this.#send("data", { data });
    }
    if (!this.backlog) { for (const resolve of this.#drains.splice(0)) resolve(); }
  }

  #stopReading(): void {
    this.#closing = true;
    this.#incoming.length = 0;
    this.#reader?.();
  }

  /** What arrived in order can still be read. */
  #finish(): void {
    if (this.#ended) return;
    this.#send("end");
    this.#ended = true;
    this.#outgoing.length = this.backlog = 0;
    this.#flush();
    this.#reader?.();
    this.#forget();
  }
}
