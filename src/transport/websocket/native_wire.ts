import { Buffer } from "node:buffer";
import { after } from "../../runtime/timers.ts";
import type { Peer, Wire } from "../../protocol/wire.ts";
import type { NativeSocket, SocketEvents } from "../../runtime/websocket.ts";
import { LINGER } from "../stream_wire.ts";
import { MAX_MESSAGE, split } from "./message_size.ts";

/** How much the runtime is given to send at a time. Bun drops messages past a limit of its own. */
const WINDOW = 512 * 1024;
/** How much may wait to be read, where the runtime cannot be told to stop reading. */
const UNREAD = { stranger: 1024 * 1024, user: 64 * 1024 * 1024 };
/** What keeping a message costs beyond its bytes. */
const OVERHEAD = 128;
const MAX_POLL = 100;

/** A wire over a WebSocket of the runtime's own. */
export class NativeWire implements Wire, SocketEvents {
  readonly peer: Peer;
  #socket?: NativeSocket;
  readonly #inbox: Uint8Array[] = [];
  readonly #outbox: Uint8Array[] = [];
  readonly #drains: (() => void)[] = [];
  #unread = 0;
  #unsent = 0;
  #maxUnread = UNREAD.stranger;
  #reader?: (chunk?: Uint8Array) => void;
  #held = false;
  #polling = false;
  #closing = false;
  #ended = false;

  constructor(peer: Peer) {
    this.peer = peer;
  }

  /** Tells it that the peer has logged in. */
  admitted(): void {
    this.#maxUnread = UNREAD.user;
  }

  opened(socket: NativeSocket): void {
    if (this.#ended) return socket.terminate();
    this.#socket = socket;
    this.#flush();
  }

  received(message: Uint8Array | string): void {
    if (this.#closing || !message.length) return;
    if (typeof message === "string" || message.length > MAX_MESSAGE) return this.destroy();
    if (this.#reader) return this.#deliver(message);
    this.#inbox.push(message);
    this.#unread += message.length + OVERHEAD;
    if (this.#unread > this.#maxUnread) this.destroy();
    else if (this.#unread > MAX_MESSAGE) this.#hold(true);
  }

  closed(): void {
    this.#closing = this.#ended = true;
    this.#socket = undefined;
    this.#outbox.length = this.#unsent = 0;
    this.#deliver();
    for (const resolve of this.#drains.splice(0)) resolve();
  }

  get backlog(): number {
    return this.#unsent + (this.#socket?.buffered() ?? 0);
  }

  read(): Promise<Uint8Array | undefined> {
    this.#unread = 0;
    if (this.#inbox.length) return Promise.resolve(Buffer.concat(this.#inbox.splice(0)));
    if (this.#closing) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      this.#reader = resolve;
      this.#hold(false);
    });
  }

  write(bytes: Uint8Array): void {
    if (this.#closing) return;
    for (const part of split(bytes)) this.#outbox.push(part);
    this.#unsent += bytes.length;
    this.#flush();
  }

  drained(): Promise<void> {
    return this.#unsent ? new Promise((resolve) => this.#drains.push(resolve)) : Promise.resolve();
  }

  end(): void {
    if (this.#closing) return;
    this.#closing = true;
    this.#inbox.length = 0;
    this.#deliver();
    after(LINGER, () => this.destroy());
    this.#flush();
  }

  destroy(): void {
    const socket = this.#socket;
    this.#inbox.length = 0;
    this.closed();
    socket?.terminate();
  }

  /** The connection is the application's server's, and neither runtime lets go of a single one. */
  unref(): void {}

  #deliver(chunk?: Uint8Array): void {
    this.#reader?.(chunk);
    this.#reader = undefined;
  }

  #hold(on: boolean): void {
    if (this.#held !== on) this.#socket?.hold?.(this.#held = on);
  }

  /** Deno does not say when its buffer has emptied, so this looks again, ever less often. */
  #flush(wait = 1): void {
    while (this.#socket && this.#outbox.length && this.#socket.buffered() < WINDOW) {
      const part = this.#outbox.shift()!;
      this.#unsent -= part.length;
      this.#socket.send(part);
      wait = 1;
    }
    if (!this.#unsent) {
      for (const resolve of this.#drains.splice(0)) resolve();
      if (this.#closing && !this.backlog) return this.#socket?.close();
      if (!this.#closing) return;
    }
    if (this.#polling || !this.#socket) return;
    this.#polling = true;
    after(wait, () => {
      this.#polling = false;
      this.#flush(Math.min(2 * wait, MAX_POLL));
    });
  }
}
