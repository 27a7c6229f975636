import { Buffer } from "node:buffer";
// The package `ws` under another name: Bun puts a stand-in, without these two, in place of "ws".
import { Receiver, Sender } from "unshimmed-ws";
import { timing } from "../../settings.ts";
import { after } from "../../runtime/timers.ts";
import type { Peer, Wire } from "../../protocol/wire.ts";
import { MAX_MESSAGE, split } from "./message_size.ts";

const BINARY = 2, CLOSE = 8, PING = 9, PONG = 10;
const NORMAL = 1000, BROKEN = 1002, NOT_BINARY = 1003, TOO_BIG = 1009;
/** Well inside the 60 s after which an ingress commonly drops a quiet connection. */
const MAX_BEAT = 20_000;
const MAX_FRAGMENTS = 1024;

/**
 * A stream of bytes in WebSocket messages. It reads from the connection only when it is read
 * itself, so backpressure and `unref` are those of the wire below, on every runtime.
 */
export class WsWire implements Wire {
  readonly peer: Peer;
  readonly #under: Wire;
  readonly #mask: boolean;
  readonly #receiver;
  readonly #messages: Uint8Array[] = [];
  #ping?: Uint8Array;
  #reading = false;
  #ended = false;
  #closing = false;
  /** In ms, added up beat by beat, so that a stall of this process is not held against the peer. */
  #silence = 0;
  #stopBeating = () => {};

  constructor(under: Wire, side: "client" | "server") {
    this.#under = under;
    this.peer = under.peer;
    this.#mask = side === "client";
    const limits = { maxPayload: MAX_MESSAGE, maxFragments: MAX_FRAGMENTS };
    this.#receiver = new Receiver({ isServer: !this.#mask, ...limits });
    this.#receiver
      .on("message", (data: Uint8Array, binary: boolean) => {
        if (!binary) this.#close(NOT_BINARY);
        else if (data.length && !this.#closing) this.#messages.push(data);
      })
      .on("ping", (data: Uint8Array) => this.#ping = data)
      .on("conclude", () => this.#ended = true)
      .on(
        "error",
        (error: Error) => this.#close(/payload size/i.test(error.message) ? TOO_BIG : BROKEN),
      );
    const { heartbeat, expiry } = timing();
    this.#beat(Math.min(heartbeat, MAX_BEAT), 3 * expiry);
  }

  get backlog(): number {
    return this.#under.backlog;
  }

  async read(): Promise<Uint8Array | undefined> {
    this.#reading = true;
    while (!this.#messages.length && !this.#ended) {
      const chunk = await this.#under.read();
      this.#silence = 0;
      if (!chunk) this.#ended = true;
      else this.#receiver.write(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
      if (this.#ping) this.#signal(PONG, this.#ping);
      this.#ping = undefined;
    }
    this.#reading = false;
    if (this.#ended) this.#stopBeating();
    return this.#messages.length > 1
      ? Buffer.concat(this.#messages.splice(0))
      : this.#messages.pop();
  }

  write(bytes: Uint8Array): void {
    for (const part of split(bytes)) this.#send(BINARY, part);
  }

  drained(): Promise<void> {
    return this.#under.drained();
  }

  end(): void {
    this.#close(NORMAL);
  }

  destroy(): void {
    this.#stop();
    this.#under.destroy();
  }

  unref(): void {
    this.#under.unref();
  }

  #send(opcode: number, bytes: Uint8Array): void {
    if (this.#closing) return;
    const data = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const parts = Sender.frame(data, { fin: true, opcode, mask: this.#mask, readOnly: true });
    this.#under.write(parts.length === 1 ? parts[0] : Buffer.concat(parts));
  }

  /** A peer that pings and never reads must not make the answers pile up. */
  #signal(opcode: number, data: Uint8Array = new Uint8Array()): void {
    if (this.backlog < MAX_MESSAGE) this.#send(opcode, data);
  }

  #beat(interval: number, patience: number): void {
    this.#stopBeating = after(interval, () => {
      if (this.#silence >= patience) return this.destroy();
      if (this.#reading) this.#silence += interval;
      // One that is not reading sees no pings, and shows that it is there by answering unasked.
      this.#signal(this.#reading ? PING : PONG);
      this.#beat(interval, patience);
    });
  }

  #close(status: number): void {
    this.#send(CLOSE, Uint8Array.of(status >> 8, status));
    this.#stop();
    this.#under.end();
  }

  #stop(): void {
    this.#closing = this.#ended = true;
    this.#messages.length = 0;
    this.#stopBeating();
  }
}
