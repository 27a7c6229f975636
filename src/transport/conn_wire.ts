import { after } from "../runtime/timers.ts";
import type { Peer, Wire } from "../protocol/wire.ts";
import type { Conn } from "../runtime/deno.ts";
import { LINGER, peerAt } from "./stream_wire.ts";

const CHUNK = 64 * 1024;
/** Most connections only ever carry heartbeats, so a buffer grows when a read fills it. */
const FIRST_CHUNK = 1024;

function joined(parts: Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const all = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  parts.reduce((at, part) => (all.set(part, at), at + part.length), 0);
  return all;
}

/** A wire over a runtime's own connection. It never reads ahead, so Deno's TLS can take it over. */
export class ConnWire implements Wire {
  readonly conn: Conn;
  readonly peer: Peer;
  backlog = 0;
  isUnrefed = false;
  #buffer = new Uint8Array(FIRST_CHUNK);
  #queue: Uint8Array[] = [];
  #writing?: Promise<void>;
  #closing = false;
  #stopReading?: () => void;

  constructor(conn: Conn, peer: Peer) {
    this.conn = conn;
    this.peer = peer;
  }

  read(): Promise<Uint8Array | undefined> {
    return new Promise((resolve) => {
      const end = this.#stopReading = () => resolve(undefined);
      if (this.#closing) return end();
      this.conn.read(this.#buffer).then(
        (count) => count === null ? end() : resolve(this.#take(count)),
        end,
      );
    });
  }

  #take(count: number): Uint8Array {
    const buffer = this.#buffer;
    if (count < buffer.length || count === CHUNK) return buffer.slice(0, count);
    this.#buffer = new Uint8Array(count * 4);
    return buffer;
  }

  write(bytes: Uint8Array): void {
    if (this.#closing) return;
    this.#queue.push(bytes);
    this.backlog += bytes.length;
    this.#writing ??= this.#flush();
  }

  async #flush(): Promise<void> {
    try {
      do {
        let rest = joined(this.#queue.splice(0));
        do {
          const count = await this.conn.write(rest);
          this.backlog -= count;
          rest = rest.subarray(count);
        } while (rest.length);
      } while (this.#queue.length);
    } catch {
      // What the peer sent before it went can still be read.
      await Promise.resolve();
      this.#queue = [];
      this.backlog = 0;
    }
    this.#writing = undefined;
  }

  drained(): Promise<void> {
    return this.backlog > CHUNK ? this.#writing! : Promise.resolve();
  }

  end(): void {
    if (this.#closing) return;
    this.#closing = true;
    this.#stopReading?.();
    if (!this.#writing) return this.destroy();
    const cancel = after(LINGER, () => this.destroy());
    void this.#writing.then(() => {
      cancel();
      this.destroy();
    });
  }

  destroy(): void {
    this.#closing = true;
    this.#stopReading?.();
    try {
      this.conn.close();
    } catch {
      // It is closed already.
    }
  }

  unref(): void {
    this.isUnrefed = true;
    if (!this.#closing) this.conn.unref();
  }
}

/** A wire over a TCP connection. */
export function connWire(conn: Conn): ConnWire {
  try {
    conn.setNoDelay?.(true);
    conn.setKeepAlive?.(true);
  } catch {
    // The peer has gone already, as the first read will show.
  }
  return new ConnWire(conn, peerAt(conn.remoteAddr.hostname));
}
