import { visit } from "../auth/visit.ts";
import { messageOf, PryemError } from "../protocol/errors.ts";
import { Requester } from "../protocol/requester.ts";
import { after } from "../protocol/timers.ts";
import { type Address, isLoopback } from "../transport/address.ts";
import type { BrokerConfig } from "./config.ts";
import { listingOf } from "./facts.ts";
import type { Service } from "./server.ts";

/** Servers with the same broker settings share a link. */
const links = new Map<string, Link>();

/** Keeps a server registered with its broker until the returned function is called. */
export function register(service: Service): () => Promise<void> {
  const config = service.config.broker!;
  const key = JSON.stringify(config);
  const link = links.get(key) ?? new Link(config, service);
  links.set(key, link);
  link.add(service);
  return () => {
    if (link.remove(service)) return Promise.resolve();
    links.delete(key);
    return link.close();
  };
}

/** A process's connection to a broker, made again whenever it is lost. */
class Link {
  readonly #config: BrokerConfig;
  readonly #first: Service;
  readonly #services = new Set<Service>();
  readonly #closing = new AbortController();
  readonly #warned = new Set<string>();
  #requester?: Requester;
  #embedded?: { close(): Promise<void> };

  constructor(config: BrokerConfig, first: Service) {
    this.#config = config;
    this.#first = first;
    void this.#maintain();
  }

  add(service: Service): void {
    this.#services.add(service);
    void this.#announce(service);
  }

  /** Gives how many servers are left. */
  remove(service: Service): number {
    this.#services.delete(service);
    this.#requester?.send("unregister", { server: service.config.id }).result.catch(() => {});
    return this.#services.size;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#requester?.close();
    await this.#embedded?.close();
  }

  /** Once for each cause, however long it lasts. */
  #warn(text: string): void {
    if (this.#warned.has(text) || this.#closing.signal.aborted) return;
    if (this.#warned.size > 100) this.#warned.clear();
    this.#warned.add(text);
    this.#first.log("warn", text);
  }

  async #maintain(): Promise<void> {
    const { signal } = this.#closing;
    const { reconnect } = this.#first.config.timing;
    while (!signal.aborted) {
      let share = 0.5 + Math.random();
      for (const address of this.#config.addresses) {
        if (signal.aborted || !await this.#connect(address)) continue;
        // After a loss, come back soon, and spread out so that a fleet does not come at once.
        share = Math.random() / 2;
        break;
      }
      if (signal.aborted) return;
      await new Promise<void>((resolve) => {
        const cancel = after(reconnect * share, () => {
          signal.removeEventListener("abort", cancel);
          resolve();
        });
        signal.addEventListener("abort", cancel);
      });
    }
  }

  /** Holds a connection until it is lost. Gives whether there was one. */
  async #connect(address: Address): Promise<boolean> {
    const { signal } = this.#closing;
    const { timing } = this.#first.config;
    const options = { token: this.#config.token, timeout: timing.handshake, unref: true, signal };
    try {
      const { channel, realm } = await visit(address, options).catch(async (error) => {
        if (error.code !== "connect" || !await this.#embed(address)) throw error;
        return await visit(address, options);
      });
      const requester = this.#requester = new Requester(channel);
      if (realm !== "broker" || signal.aborted) {
        requester.close();
        throw new PryemError("protocol", `${address.url} is a server, not a broker.`);
      }
      let cancel = () => {};
      const beat = () => {
        for (const service of this.#services) void this.#announce(service);
        cancel = after(timing.heartbeat, beat);
      };
      beat();
      await requester.closed;
      cancel();
      return true;
    } catch (error) {
      this.#warn(`Not registered with the broker, and will keep trying. ${messageOf(error)}`);
      return false;
    } finally {
      this.#requester = undefined;
    }
  }

  /** A heartbeat is a registration, so that a broker that has forgotten a server learns it again. */
  async #announce(service: Service): Promise<void> {
    const requester = this.#requester;
    if (!requester) return;
    // A broker that has gone silent is as lost as one that has hung up.
    const cancel = after(service.config.timing.expiry, () => requester.close());
    try {
      await requester.send("register", { server: listingOf(service) }).result;
    } catch (error) {
      if (error instanceof PryemError && ["connect", "interrupted"].includes(error.code)) return;
      this.#warn(`The broker does not list ${service.config.name}: ${messageOf(error)}`);
    } finally {
      cancel();
    }
  }

  /** Hosts the broker where none answers. Gives whether to try the address again. */
  async #embed({ kind, host, port, tls }: Address): Promise<boolean> {
    const { remote, token } = this.#config;
    if (remote || this.#embedded || kind !== "tcp" || tls || !isLoopback(host)) return false;
    const { startBroker } = await import("../broker/broker.ts");
    try {
      this.#embedded = await startBroker({ host, port, token, logger: false, unref: true });
      if (this.#closing.signal.aborted) await this.#embedded.close();
    } catch (error) {
      // Where another process was quicker, its broker serves as well.
      const { cause } = error as { cause?: { code?: string } };
      if (cause?.code !== "EADDRINUSE") throw error;
    }
    return true;
  }
}
