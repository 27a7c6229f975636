import { Buffer } from "node:buffer";
import { after } from "../runtime/timers.ts";
import type { Peer, Wire } from "../protocol/wire.ts";
import type { Conn } from "../runtime/deno_net.ts";
import { LINGER } from "./stream_wire.ts";

const CHUNK = 64 * 1024;

/** A wire over one of Deno's own connections. It never reads ahead, so TLS can take it over. */
export class ConnWire implements Wire {
  readonly conn: Conn;
  readonly peer: Peer;
  backlog = 0;
  readonly #buffer = new Uint8Array(CHUNK);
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
        (count) => count === null ? end() : resolve(this.#buffer.slice(0, count)),
        end,
      );
    });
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
        const parts = this.#queue.splice(0);
        let rest = parts.length === 1 ? parts[0] : Buffer.concat(parts);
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
    this.conn.unref();
  }
}
