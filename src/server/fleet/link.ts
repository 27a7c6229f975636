import { type LoggedIn, logIn } from "../../auth/client/login.ts";
import { messageOf, PryemError } from "../../errors.ts";
import { lazy, SHORTAGE } from "../../runtime/lazy.ts";
import type { Fields, Message } from "../../protocol/messages.ts";
import { Requester } from "../../protocol/requester.ts";
import { randomHex } from "../../runtime/crypto.ts";
import { after } from "../../runtime/timers.ts";
import { isOutOfDescriptors } from "../../runtime/descriptors.ts";
import { VitalsMeter } from "../../runtime/vitals.ts";
import { type Address, throughBroker } from "../../transport/address.ts";
import type { BrokerConfig } from "../config.ts";
import { describe, vitalMetrics } from "./describe.ts";
import { dialBack } from "./dial_back.ts";
import { Recorder } from "./recorder.ts";
import { localBrokerPort } from "./records.ts";
import type { Service } from "../service.ts";

/** How many dial-backs may be on their way, so that a broker cannot use up the host's sockets. */
const MAX_DIALS = 64;
/** How often, in ms, an idle host looks whether its event loop is late. */
const PROBE = 200;
/** A record waits for the first try at the broker, which can proxy too, but only for so many ms. */
const RECORD_AFTER = 400;
/** Each refusal by another user's broker delays that user's own logins, which share the address. */
const MAX_SLOWDOWN = 16;

/** Servers with the same broker settings share a link. */
const links = new Map<string, Link>();

/** Keeps a server registered with its broker until the returned function is called. */
export function register(service: Service): () => Promise<void> {
  const config = service.config.broker!;
  const key = JSON.stringify(config);
  const link = links.get(key) ?? new Link(config, service);
  links.set(key, link);
  link.add(service);
  return async () => {
    const removed = link.remove(service);
    if (link.isUnused) links.delete(key);
    await Promise.all([removed, link.isUnused && link.close()]);
  };
}

/** A process's connection to a broker, made again whenever it is lost. */
class Link {
  readonly #config: BrokerConfig;
  readonly #first: Service;
  readonly #services = new Set<Service>();
  readonly #recorders = new Map<Service, Recorder>();
  readonly #closing = new AbortController();
  readonly #warned = new Set<string>();
  /** Lets these servers, and no others, take their ids along to a new connection. */
  readonly #secret = randomHex(16);
  readonly #meter = new VitalsMeter(PROBE, true);
  /** As of the last heartbeat, and absent before the first. */
  #vitals?: Fields;
  #dials = 0;
  #slowdown = 1;
  #cancelBeat: () => void;
  #address?: Address;
  #requester?: Requester;
  #embedded?: { close(): Promise<void> };

  constructor(config: BrokerConfig, first: Service) {
    this.#config = config;
    this.#first = first;
    this.#cancelBeat = after(RECORD_AFTER, () => this.#beat());
    void this.#maintain();
  }

  add(service: Service): void {
    this.#services.add(service);
    const port = localBrokerPort(this.#config.addresses);
    if (port && !this.#config.remote) this.#recorders.set(service, new Recorder(service, port));
    service.announce = () => void (this.#services.has(service) && this.#announce(service));
    service.announce();
  }

  get isUnused(): boolean {
    return !this.#services.size;
  }

  async remove(service: Service): Promise<void> {
    const recorder = this.#recorders.get(service);
    this.#recorders.delete(service);
    this.#services.delete(service);
    this.#requester?.send("unregister", { server: service.config.id }).result.catch(() => {});
    await recorder?.close();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#cancelBeat();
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
        const cancel = after(reconnect * share * this.#slowdown, () => {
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
    // A service never registers as the person who has signed on at this machine.
    const own = { ...access, oidc: false as const };
    return logIn(address, { ...own, about, realm: "broker", timeout, unref: true, signal });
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
    try {
      const { channel } = await this.#logIn(address).catch(async (error) => {
        const absent = error.code === "connect" && /^Cannot reach/.test(error.message);
        if (!absent || !await this.#embed(address)) throw error;
        return await this.#logIn(address);
      });
      const requester = this.#requester = new Requester(channel);
      if (signal.aborted) requester.close();
      this.#address = address;
      this.#slowdown = 1;
      requester.onEvent = (message) => void this.#answer(message, address);
      this.#beat();
      await requester.closed;
      return true;
    } catch (error) {
      this.#warn(`Not registered with the broker, and will keep trying. ${messageOf(error)}`);
      const refused = error instanceof PryemError && error.code === "auth";
      const foreign = refused && localBrokerPort(this.#config.addresses);
      this.#slowdown = foreign ? Math.min(this.#slowdown * 2, MAX_SLOWDOWN) : 1;
      return false;
    } finally {
      const news = this.#requester || !this.#vitals;
      this.#requester = undefined;
      if (news) this.#beat();
    }
  }

  /** Goes on while the broker is away, since the records matter most then. */
  #beat(): void {
    this.#cancelBeat();
    if (this.#closing.signal.aborted) return;
    this.#vitals = vitalMetrics(this.#meter.read());
    for (const service of this.#services) void this.#announce(service);
    this.#cancelBeat = after(this.#first.config.timing.heartbeat, () => this.#beat());
  }

  /** A heartbeat is a registration, so that a broker that has forgotten a server learns it again. */
  async #announce(service: Service): Promise<void> {
    const vitals = this.#vitals;
    if (!vitals) return;
    const { id, timing, options: { listen } } = service.config;
    let cancel: (() => void) | undefined;
    try {
      const server = describe(service, vitals) ??
        (await lazy(() => import("./listing.ts"))).listingOf(service, vitals);
      if (!this.#services.has(service)) return;
      const requester = this.#requester;
      this.#recorders.get(service)?.update(server, Boolean(requester));
      if (!requester) return;
      if (listen === false) service.url = throughBroker(this.#address!, id);
      // A broker that has gone silent is as lost as one that has hung up.
      cancel = after(timing.expiry, () => requester.close());
      await requester.send("register", { server, secret: this.#secret }).result;
    } catch (error) {
      if (error instanceof PryemError && ["connect", "interrupted"].includes(error.code)) return;
      this.#warn(`The broker does not list ${service.config.name}: ${messageOf(error)}`);
    } finally {
      cancel?.();
    }
  }

  /** Hosts the broker where none answers. Gives whether to try the address again. */
  async #embed({ host, port }: Address): Promise<boolean> {
    const { remote, token, addresses } = this.#config;
    // A list names brokers that someone runs, and one that is down will want its port back.
    if (remote || this.#embedded || !localBrokerPort(addresses)) return false;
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
