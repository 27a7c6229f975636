import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { after } from "../protocol/timers.ts";
import type { Wire } from "../protocol/wire.ts";
import { isLoopback } from "./address.ts";

/** How long a closing wire waits for a peer that does not read. */
const LINGER = 2000;
const KEEP_ALIVE = 30_000;

export type Peer = Pick<Wire, "address" | "local" | "port">;

/** A wire over a Node stream. It reads ahead by one chunk at most. */
export class StreamWire implements Wire {
  readonly address: string;
  readonly local: boolean;
  readonly port?: number;
  readonly #stream: Duplex;
  readonly #chunks: Uint8Array[] = [];
  #reader?: (chunk?: Uint8Array) => void;
  #drain?: { promise: Promise<void>; resolve(): void };
  #ended = false;
  #closing = false;

  constructor(stream: Duplex, peer: Peer) {
    this.#stream = stream;
    this.address = peer.address;
    this.local = peer.local;
    this.port = peer.port;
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
    return this.#stream.writableLength;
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
  }

  unref(): void {
    (this.#stream as Socket).unref?.();
  }

  #stopReading(): void {
    this.#closing = true;
    this.#chunks.length = 0;
    this.#onEnd();
  }
}

/** A wire over a connected socket. `port` is the listening side's, and absent for a Unix socket. */
export function socketWire(socket: Socket, port: number | undefined): Wire {
  if (port === undefined) return new StreamWire(socket, { address: "unix", local: true });
  socket.setNoDelay(true);
  socket.setKeepAlive(true, KEEP_ALIVE);
  const address = socket.remoteAddress?.replace(/^::ffff:/, "") ?? "unknown";
  return new StreamWire(socket, { address, local: isLoopback(address), port });
}
