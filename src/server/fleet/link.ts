import { randomHex } from "../../auth/token.ts";
import { type LoggedIn, logIn } from "../../auth/client/login.ts";
import { messageOf, PryemError } from "../../errors.ts";
import { lazy, SHORTAGE } from "../../runtime/lazy.ts";
import type { Fields, Message } from "../../protocol/messages.ts";
import { Requester } from "../../protocol/requester.ts";
import { after } from "../../runtime/timers.ts";
import { isOutOfDescriptors } from "../../runtime/descriptors.ts";
import { VitalsMeter } from "../../runtime/vitals.ts";
import { type Address, isLoopback, throughBroker } from "../../transport/address.ts";
import type { BrokerConfig } from "../config.ts";
import { dialBack } from "./dial_back.ts";
import { listingOf, vitalMetrics } from "./listing.ts";
import type { Service } from "../service.ts";

/** How many dial-backs may be on their way, so that a broker cannot use up the host's sockets. */
const MAX_DIALS = 64;
/** How often, in ms, an idle host looks whether its event loop is late. */
const PROBE = 200;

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
  /** Lets these servers, and no others, take their ids along to a new connection. */
  readonly #secret = randomHex(16);
  readonly #meter = new VitalsMeter(PROBE);
  #vitals: Fields = {};
  #dials = 0;
  #address?: Address;
  #requester?: Requester;
  #embedded?: { close(): Promise<void> };

  constructor(config: BrokerConfig, first: Service) {
    this.#config = config;
    this.#first = first;
    void this.#maintain();
  }

  add(service: Service): void {
    this.#services.add(service);
    service.announce = () => void (this.#services.has(service) && this.#announce(service));
    service.announce();
  }

  /** Gives how many servers are left. */
  remove(service: Service): number {
    this.#services.delete(service);
    this.#requester?.send("unregister", { server: service.config.id }).result.catch(() => {});
    return this.#services.size;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#meter.stop();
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

  #logIn(address: Address, about?: Fields): Promise<LoggedIn> {
    const { addresses: _, remote: __, ...access } = this.#config;
    const { signal } = this.#closing, timeout = this.#first.config.timing.handshake;
    return logIn(address, { ...access, about, realm: "broker", timeout, unref: true, signal });
  }

  async #answer(dialRequest: Message, address: Address): Promise<void> {
    const service = [...this.#services].find(({ config }) => config.id === dialRequest.server);
    if (dialRequest.op !== "summon" || !service || this.#dials >= MAX_DIALS) return;
    this.#dials++;
    try {
      await dialBack(service, dialRequest, (about) => this.#logIn(address, about));
    } catch (error) {
      this.#warn(`A client could not be reached through the broker. ${messageOf(error)}`);
      if (!isOutOfDescriptors(error)) return;
      // A broker that does not know the op lets its client wait out the handshake instead.
      this.#requester?.send("decline", { ticket: dialRequest.ticket, message: SHORTAGE }).result
        .catch(() => {});
    } finally {
      this.#dials--;
    }
  }

  /** Holds a connection until it is lost. Gives whether there was one. */
  async #connect(address: Address): Promise<boolean> {
    const { signal } = this.#closing;
    const { timing } = this.#first.config;
    try {
      const { channel } = await this.#logIn(address).catch(async (error) => {
        const absent = error.code === "connect" && /^Cannot reach/.test(error.message);
        if (!absent || !await this.#embed(address)) throw error;
        return await this.#logIn(address);
      });
      const requester = this.#requester = new Requester(channel);
      if (signal.aborted) requester.close();
      this.#address = address;
      requester.onEvent = (message) => void this.#answer(message, address);
      let cancel = () => {};
      const beat = () => {
        this.#vitals = vitalMetrics(this.#meter.read());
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
    const { id, options: { listen } } = service.config;
    if (listen === false) service.url = throughBroker(this.#address!, id);
    // A broker that has gone silent is as lost as one that has hung up.
    const cancel = after(service.config.timing.expiry, () => requester.close());
    try {
      await requester.send("register", {
        server: listingOf(service, this.#vitals),
        secret: this.#secret,
      }).result;
    } catch (error) {
      if (error instanceof PryemError && ["connect", "interrupted"].includes(error.code)) return;
      this.#warn(`The broker does not list ${service.config.name}: ${messageOf(error)}`);
    } finally {
      cancel();
    }
  }

  /** Hosts the broker where none answers. Gives whether to try the address again. */
  async #embed({ kind, host, port, tls }: Address): Promise<boolean> {
    const { remote, token, addresses } = this.#config;
    // A list names brokers that someone runs, and one that is down will want its port back.
    if (
      remote || addresses.length > 1 || this.#embedded || kind !== "tcp" || tls || !isLoopback(host)
    ) return false;
    const { startBroker } = await lazy(() => import("../../broker/broker.ts"));
    try {
      this.#embedded = await startBroker({
        host,
        port,
        token,
        store: "memory",
        logger: false,
        unref: true,
      });
      if (this.#closing.signal.aborted) await this.#embedded.close();
    } catch (error) {
      // Where another process was quicker, its broker serves as well.
      const { cause } = error as { cause?: { code?: string } };
      if (cause?.code !== "EADDRINUSE") throw error;
    }
    return true;
  }
}
