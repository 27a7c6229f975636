/** Bun's own TCP sockets, which push, in the shape of Deno's, which are pulled. */
import { builtin } from "./builtin.ts";
import type { Conn } from "./deno.ts";
import { platform } from "./runtime.ts";

interface BunSocket {
  data?: BunConn;
  readonly remoteAddress?: string;
  /** Gives how many bytes the system took, or -1 once it is closed. */
  write(bytes: Uint8Array): number;
  pause(): void;
  resume(): void;
  close(): void;
  unref(): void;
  setNoDelay(on: boolean): void;
}

/** It reads ahead by one chunk at most. */
class BunConn implements Conn {
  readonly remoteAddr: { hostname: string };
  readonly #socket: BunSocket;
  readonly #chunks: Uint8Array[] = [];
  #paused = false;
  #ended = false;
  #onReadable?: () => void;
  #onWritable?: () => void;

  constructor(socket: BunSocket) {
    this.#socket = socket;
    this.remoteAddr = { hostname: socket.remoteAddress ?? "unknown" };
    socket.data = this;
  }

  received(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    const reader = this.#onReadable;
    this.#onReadable = undefined;
    if (reader) return reader();
    this.#paused = true;
    this.#socket.pause();
  }

  drained(): void {
    this.#onWritable?.();
  }

  ended(): void {
    this.#ended = true;
    this.#onReadable?.();
    this.drained();
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    if (!this.#chunks.length && !this.#ended) {
      if (this.#paused) this.#socket.resume();
      this.#paused = false;
      await new Promise<void>((resolve) => this.#onReadable = resolve);
    }
    const chunk = this.#chunks.shift();
    if (!chunk) return null;
    if (chunk.length > buffer.length) this.#chunks.unshift(chunk.subarray(buffer.length));
    buffer.set(chunk.subarray(0, buffer.length));
    return Math.min(chunk.length, buffer.length);
  }

  async write(bytes: Uint8Array): Promise<number> {
    const count = this.#ended ? -1 : this.#socket.write(bytes);
    if (count < 0) throw new Error("The connection is closed.");
    if (count < bytes.length) await new Promise<void>((resolve) => this.#onWritable = resolve);
    return count;
  }

  close(): void {
    this.ended();
    this.#socket.close();
  }

  unref(): void {
    this.#socket.unref();
  }

  setNoDelay(on: boolean): void {
    this.#socket.setNoDelay(on);
  }
}

/** Without `error` and `connectError`, a socket's failure would be the host's uncaught error. */
function handlers(opened: (conn: Conn) => void): object {
  const ended = (socket: BunSocket) => socket.data?.ended();
  return {
    binaryType: "uint8array",
    open: (socket: BunSocket) => opened(new BunConn(socket)),
    data: (socket: BunSocket, chunk: Uint8Array) => socket.data?.received(chunk),
    drain: (socket: BunSocket) => socket.data?.drained(),
    close: ended,
    error: ended,
    connectError() {},
  };
}

const bun = Reflect.get(globalThis, "Bun");

export function listenOnBun(
  hostname: string,
  port: number,
  accept: (conn: Conn) => void,
): { port: number; unref(): void; close(): void } {
  // Exclusive, or two processes would share one port.
  const listener = bun.listen({ hostname, port, exclusive: true, socket: handlers(accept) });
  return { port: listener.port, unref: () => listener.unref(), close: () => listener.stop() };
}

export function connectOnBun(hostname: string, port: number): Promise<Conn> {
  return new Promise((resolve, reject) => {
    bun.connect({ hostname, port, socket: handlers(resolve) }).catch(reject);
  });
}

/**
 * The rows of a table in /proc/net that are listeners. They come first, and a busy host has many
 * others. The system takes some ms to find the end, so another thread reads.
 */
async function listenersIn(table: string): Promise<string[][]> {
  const { closeSync, existsSync, openSync, read } = builtin("node:fs");
  const path = `/proc/self/net/${table}`, page = new Uint8Array(4096);
  if (table === "tcp6" && !existsSync(path)) return [];
  const file = openSync(path, "r");
  try {
    for (let text = "";;) {
      const count = await new Promise<number>((resolve, reject) =>
        read(file, page, 0, page.length, null, (error, got) => error ? reject(error) : resolve(got))
      );
      text += new TextDecoder().decode(page.subarray(0, count));
      const rows = text.split("\n").slice(1, -1).map((row) => row.trim().split(/[\s:]+/));
      const listeners = rows.filter((row) => row[5] === "0A");
      if (!count || listeners.length < rows.length) return listeners;
    }
  } finally {
    closeSync(file);
  }
}

/**
 * Whether a connection to this port on loopback is sure to be taken or refused at once. It is not
 * where a frozen process has let its queue fill.
 */
export async function answersAtOnce(port: number): Promise<boolean> {
  try {
    return platform === "linux" && (await Promise.all(["tcp", "tcp6"].map(listenersIn))).flat()
      .every((row) => Number.parseInt(row[2], 16) !== port || !Number.parseInt(row[7], 16));
  } catch {
    return false;
  }
}
