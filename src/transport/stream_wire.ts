import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { after } from "../runtime/timers.ts";
import type { Peer, Wire } from "../protocol/wire.ts";
import { isLoopback } from "./address.ts";

/** How long a closing wire waits for a peer that does not read. */
export const LINGER = 2000;
const KEEP_ALIVE = 30_000;

/** A wire over a Node stream. It reads ahead by one chunk at most. */
export class StreamWire implements Wire {
  readonly peer: Peer;
  readonly #under?: Wire;
  readonly #stream: Duplex;
  readonly #chunks: Uint8Array[] = [];
  #reader?: (chunk?: Uint8Array) => void;
  #drain?: { promise: Promise<void>; resolve(): void };
  #ended = false;
  #closing = false;

  /** `under` is the wire that the stream itself runs over, as with TLS. */
  constructor(stream: Duplex, peer: Peer, under?: Wire) {
    this.#stream = stream;
    this.peer = peer;
    this.#under = under;
    if (under) stream.once("close", () => under.end());
    stream.on("data", this.#onData).on("drain", this.#onDrain)
      .on("end", this.#onEnd).on("close", this.#onEnd).on("error", this.#onEnd);
  }

  readonly #onData = (chunk: Uint8Array): void => {
    const reader = this.#reader;
    this.#reader = undefined;
    if (reader) return reader(chunk);
    if (!this.#closing) this.#chunks.push(chunk);
    this.#stream.pause();
  };

  readonly #onDrain = (): void => {
    this.#drain?.resolve();
    this.#drain = undefined;
  };

  readonly #onEnd = (): void => {
    this.#ended = true;
    this.#reader?.();
    this.#reader = undefined;
    this.#onDrain();
  };

  get backlog(): number {
    return this.#stream.writableLength + (this.#under?.backlog ?? 0);
  }

  read(): Promise<Uint8Array | undefined> {
    if (this.#chunks.length || this.#ended) return Promise.resolve(this.#chunks.shift());
    return new Promise((resolve) => {
      this.#reader = resolve;
      if (this.#stream.isPaused()) this.#stream.resume();
    });
  }

  write(bytes: Uint8Array): void {
    if (this.#stream.writable && !this.#closing) this.#stream.write(bytes);
  }

  drained(): Promise<void> {
    const under = this.#under;
    return under ? this.#flushed().then(() => under.drained()) : this.#flushed();
  }

  #flushed(): Promise<void> {
    if (this.#ended || !this.#stream.writableNeedDrain) return Promise.resolve();
    if (!this.#drain) {
      let resolve!: () => void;
      this.#drain = { promise: new Promise((done) => resolve = done), resolve };
    }
    return this.#drain.promise;
  }

  end(): void {
    if (this.#closing) return;
    this.#stopReading();
    if (!this.#stream.writable) return void this.#stream.destroy();
    this.#stream.once("close", after(LINGER, () => this.destroy()));
    this.#stream.end(() => this.#stream.destroy());
  }

  destroy(): void {
    this.#stopReading();
    this.#stream.destroy();
    this.#under?.destroy();
  }

  unref(): void {
    if (this.#under) this.#under.unref();
    else (this.#stream as Socket).unref?.();
  }

  #stopReading(): void {
    this.#closing = true;
    this.#chunks.length = 0;
    this.#onEnd();
  }
}

export function peerAt(remote = "unknown"): Peer {
  const address = remote.replace(/^::ffff:/, "");
  return { address, local: isLoopback(address) };
}

export function unixWire(socket: Socket): Wire {
  return new StreamWire(socket, { address: "unix", local: true });
}

export function tcpWire(socket: Socket): Wire {
  socket.setNoDelay(true);
  socket.setKeepAlive(true, KEEP_ALIVE);
  return new StreamWire(socket, peerAt(socket.remoteAddress));
}
