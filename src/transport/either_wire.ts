import { lazy } from "../runtime/lazy.ts";
import type { Peer, Wire } from "../protocol/wire.ts";

/**
 * A connection that carries frames, bare or in a WebSocket. The first read finds out which, so the
 * HTTP phase falls under whatever bounds the handshake that is reading.
 */
export class EitherWire implements Wire {
  readonly peer: Peer;
  readonly #origins: string[];
  readonly #onError: (error: unknown) => void;
  #wire: Wire;
  #known = false;

  constructor(wire: Wire, origins: string[], onError: (error: unknown) => void) {
    this.peer = wire.peer;
    this.#wire = wire;
    this.#origins = origins;
    this.#onError = onError;
  }

  get backlog(): number {
    return this.#wire.backlog;
  }

  read(): Promise<Uint8Array | undefined> {
    return this.#known ? this.#wire.read() : this.#findOut();
  }

  async #findOut(): Promise<Uint8Array | undefined> {
    this.#known = true;
    const first = await this.#wire.read();
    // A method begins with a capital letter, and the length of a hello with a zero.
    if (!first || first[0] < 0x41 || first[0] > 0x5a) return first;
    try {
      const { serveHttp } = await lazy(() => import("./websocket/accept.ts"));
      this.#wire = await serveHttp(this.#wire, first, this.#origins) ?? this.#wire;
    } catch (error) {
      this.#wire.destroy();
      this.#onError(error);
    }
    return await this.#wire.read();
  }

  write(bytes: Uint8Array): void {
    this.#wire.write(bytes);
  }

  drained(): Promise<void> {
    return this.#wire.drained();
  }

  end(): void {
    this.#wire.end();
  }

  destroy(): void {
    this.#wire.destroy();
  }

  unref(): void {
    this.#wire.unref();
  }
}
