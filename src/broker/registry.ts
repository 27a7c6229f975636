import type { Lease } from "../auth/server/lease.ts";
import { randomHex } from "../runtime/crypto.ts";
import type { Channel } from "../protocol/channel.ts";
import { PryemError } from "../errors.ts";
import { FRAME_LIMIT } from "../protocol/frames.ts";
import { readListing } from "../protocol/listing.ts";
import { type Fields, optional, required } from "../protocol/messages.ts";
import { type Exchange, respond } from "../protocol/responder.ts";
import { after } from "../runtime/timers.ts";
import type { Claim, DialRequest, Store } from "./stores/store.ts";

/** One connection that has logged in to register or to list. */
interface Link {
  readonly id: string;
  readonly channel: Channel;
  readonly entries: Map<string, Entry>;
}

interface Entry {
  readonly claim: Claim;
  readonly link: Link;
  /** A later registration has a higher one. */
  readonly serial: number;
  /** When it expires, by the store's clock. */
  readonly until: number;
  /** Stops the timer that expires it. */
  cancel: () => void;
}

export const BROKER_OPS = ["register", "unregister", "list", "decline"] as const;
/** A server that does not read its link gets no more summonses. */
const MAX_BACKLOG = 64 * 1024;
/** How often an expiry can be put off. Together they double a listing's life. */
const REPRIEVES = 10;

/** A person who could register a false server could collect their colleagues' tokens with it. */
function refusePerson(): never {
  throw new PryemError("auth", "Single sign-on cannot register a server. Use the token or a key.");
}

/** The servers that are linked to this broker. The store holds those of all brokers. */
export class Registry {
  /** Told of a dial request that a server cannot answer. */
  onDecline: (ticket: string, why: string) => void = () => {};
  readonly #store: Store;
  readonly #expiry: number;
  /** By server id: its latest registration here. */
  readonly #current = new Map<string, Entry>();
  readonly #links = new Set<Link>();
  #serial = 0;

  constructor(store: Store, expiry: number) {
    this.#store = store;
    this.#expiry = expiry;
  }

  /** Answers a connection's requests. Its servers go when it ends. A sign-on has a `lease`. */
  async attend(channel: Channel, lease?: Lease): Promise<void> {
    const link: Link = { id: randomHex(8), channel, entries: new Map() };
    channel.decoder.limit = FRAME_LIMIT.broker;
    this.#links.add(link);
    await respond(channel, {
      handle: (name) => {
        const op = BROKER_OPS.find((each) => each === name);
        const leased = lease?.handle(name);
        if (leased) return leased;
        if (lease && op && op !== "list") return refusePerson;
        return op && ((exchange) => this[op](link, exchange));
      },
      reply: (message) => channel.send(message),
    });
    this.#links.delete(link);
    for (const entry of link.entries.values()) this.#remove(entry);
  }

  async register(link: Link, { message }: Exchange): Promise<Fields> {
    const listing = readListing(required(message, "server", "map")), { id } = listing;
    const secret = optional(message, "secret", "string") ?? link.id;
    link.entries.get(id)?.cancel();
    const entry: Entry = {
      claim: { listing, secret, link: link.id },
      link,
      serial: ++this.#serial,
      until: this.#store.now() + this.#expiry,
      cancel: after(this.#expiry, () => this.#expire(entry)),
    };
    // Noted before the store answers, so that the link's end or an unregister cannot miss it.
    link.entries.set(id, entry);
    if (await this.#claim(entry, this.#expiry)) return {};
    throw new PryemError("auth", `Another server has the id "${id}".`);
  }

  async #claim(entry: Entry, ttl: number, again = false): Promise<boolean> {
    const { claim, claim: { listing: { id } }, link } = entry;
    const granted = await this.#store.claim(claim, ttl, again);
    const outdated = (this.#current.get(id)?.serial ?? 0) > entry.serial;
    if (!granted) this.#remove(entry);
    else if (link.entries.get(id) === entry && !outdated) this.#current.set(id, entry);
    return granted;
  }

  unregister(link: Link, { message }: Exchange): Fields {
    const entry = link.entries.get(required(message, "server", "string"));
    if (entry) this.#remove(entry);
    return {};
  }

  async list({ channel }: Link, { id, message, signal }: Exchange): Promise<Fields> {
    const wanted = optional(message, "server", "string");
    for await (const servers of this.#store.list(wanted)) {
      signal.throwIfAborted();
      if (servers.length) channel.send({ op: "servers", id, servers });
      await channel.wire.drained();
    }
    return {};
  }

  decline(_: Link, { message }: Exchange): Fields {
    this.onDecline(required(message, "ticket", "string"), required(message, "message", "string"));
    return {};
  }

  #remove(entry: Entry): void {
    const { claim, claim: { listing: { id } }, link } = entry;
    if (link.entries.get(id) !== entry) return;
    entry.cancel();
    link.entries.delete(id);
    if (this.#current.get(id)?.link === link) this.#current.delete(id);
    // Where the store is away, the listing expires there by itself.
    this.#store.release(claim).catch(() => {});
  }

  #expire(entry: Entry, reprieves = REPRIEVES): void {
    // Its heartbeat may be among the frames that a busy broker has not come to yet.
    if (reprieves && !entry.link.channel.isWaiting) {
      entry.cancel = after(this.#expiry / REPRIEVES, () => this.#expire(entry, reprieves - 1));
      return;
    }
    this.#remove(entry);
    if (!entry.link.entries.size) entry.link.channel.wire.end();
  }

  /** Asks a server to dial back. Gives whether it is linked here. */
  requestDial(dialRequest: DialRequest): boolean {
    const channel = this.#current.get(dialRequest.server)?.link.channel;
    if (!channel || channel.wire.backlog > MAX_BACKLOG) return false;
    channel.send({ ...dialRequest, op: "summon" });
    return true;
  }

  /** Puts every server in a store that has lost or missed them, ahead of their heartbeats. */
  restore(): void {
    for (const { entries } of this.#links) {
      for (const entry of entries.values()) {
        const left = entry.until - this.#store.now();
        if (left > 0) this.#claim(entry, left, true).catch(() => {});
      }
    }
  }
}
