import { randomHex } from "../runtime/crypto.ts";
import type { Channel } from "../protocol/channel.ts";
import { PryemError } from "../errors.ts";
import { errorMessage } from "../protocol/messages.ts";
import { duration, oneLine } from "../text/safe.ts";
import { after } from "../runtime/timers.ts";
import type { Wire } from "../protocol/wire.ts";
import type { Store } from "./stores/store.ts";

/** Reads no faster than the other side does. */
async function pump(from: Wire, to: Wire): Promise<void> {
  for (let chunk; (chunk = await from.read());) {
    to.write(chunk);
    await to.drained();
  }
  to.end();
  from.end();
}

/** Joins a client to a server that dials back. What passes is TLS that the broker cannot read. */
export class Tunnels {
  readonly #store: Store;
  readonly #patience: number;
  /** By ticket: takes the server's wire, and resolves when it is done with it. */
  readonly #waiting = new Map<string, (server: Wire) => Promise<unknown>>();

  /** By ticket: tells the client why no server comes. */
  readonly #refusals = new Map<string, (why: string) => void>();

  constructor(store: Store, patience: number) {
    this.#store = store;
    this.#patience = patience;
  }

  /** The client's side. Resolves at the tunnel's end. */
  async dial(channel: Channel, server: string): Promise<void> {
    const ticket = `${this.#store.id}.${randomHex(16)}`;
    let cancel = () => {};
    try {
      await new Promise<unknown>((resolve, reject) => {
        const fail = (why: string) => reject(new PryemError("connect", why));
        this.#refusals.set(ticket, fail);
        cancel = after(this.#patience, () => {
          fail(`The server did not dial back within ${duration(this.#patience)}: it may be stuck.`);
        });
        this.#waiting.set(ticket, (far) => {
          cancel();
          channel.send({ op: "joined" });
          const near = channel.release(), ended = Promise.all([pump(near, far), pump(far, near)]);
          resolve(ended);
          return ended;
        });
        this.#store.requestDial({ server, ticket, from: channel.wire.peer.address })
          .then(
            (told) => told || fail(`No server has the id "${server}". Try "pryem list".`),
            reject,
          );
      });
    } catch (error) {
      channel.send(errorMessage(error));
    } finally {
      cancel();
      this.#waiting.delete(ticket);
      this.#refusals.delete(ticket);
    }
  }

  /** Turns away the clients that are still waiting. */
  close(): void {
    for (const fail of this.#refusals.values()) fail("The broker was closed.");
  }

  /** Passes on why a server cannot dial back, to the client that waits here. */
  decline(ticket: string, why: string): void {
    this.#refusals.get(ticket)?.(`The server cannot dial back. ${oneLine(why, 500)}`);
  }

  /** Hands a server's wire to the client that waits here, once. Gives nothing if none does. */
  join(ticket: string, server: Wire): Promise<unknown> | undefined {
    const take = this.#waiting.get(ticket);
    this.#waiting.delete(ticket);
    return take?.(server);
  }

  /** The server's side. Behind a load balancer it may arrive at any broker. */
  async answer(near: Wire, ticket: string): Promise<unknown> {
    const joined = this.join(ticket, near);
    if (joined) return await joined;
    const far = await this.#store.bridge(ticket);
    return far && await Promise.all([pump(near, far), pump(far, near)]);
  }
}
