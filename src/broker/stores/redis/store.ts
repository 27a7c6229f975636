import type { Buffer } from "node:buffer";
import { randomHex } from "../../../runtime/crypto.ts";
import { PryemError } from "../../../errors.ts";
import { encodeFrame, FRAME_LIMIT, FrameDecoder } from "../../../protocol/frames.ts";
import { type Listing, readListing } from "../../../protocol/listing.ts";
import type { Log } from "../../../text/log.ts";
import { type Fields, type Message, required } from "../../../protocol/messages.ts";
import { oneLine } from "../../../text/safe.ts";
import { after } from "../../../runtime/timers.ts";
import type { Wire } from "../../../protocol/wire.ts";
import { parseRedisUrl, type RedisAddress } from "./address.ts";
import { PATIENCE, RedisConnection, TICK } from "./connection.ts";
import { ANY_LISTED, CANDIDATES, IDS, LISTINGS, PRESENT, scoreOf, SWEEP } from "./scripts.ts";
import { RedisWire } from "./wire.ts";
import { WriteQueue } from "./write_queue.ts";
import {
  BATCH,
  type Claim,
  type DialRequest,
  isWanted,
  type Store,
  type StoreEvents,
} from "../store.ts";

/** How many ids of the index by name are checked at each tick. */
const SWEEP_STEP = 1000;
/**
 * If this broker dies, its servers all register elsewhere at once, and some listings have only
 * seconds left. So each lasts this many ms longer for every server here, up to thrice as long.
 */
const TIME_TO_MOVE = 1;

/** What Redis holds is checked as a peer's frames are. */
function decode(bytes: Uint8Array): Message {
  const decoder = new FrameDecoder();
  decoder.limit = FRAME_LIMIT.request;
  decoder.push(bytes);
  const message = decoder.shift();
  if (!message) throw new PryemError("protocol", "The frame is cut short.");
  return message;
}

/** One damaged entry must not hide the others. Its next heartbeat replaces it. */
function listingIn(bytes: Buffer | 0 | null, id: string): Listing[] {
  try {
    const listing = bytes ? readListing(required(decode(bytes), "server", "map")) : undefined;
    return listing?.id === id ? [listing] : [];
  } catch {
    return [];
  }
}

/** The registry of brokers that share a Redis database, and the way between them. */
class RedisStore implements Store {
  readonly id: string = randomHex(8);
  readonly redis: RedisConnection;
  readonly #events: StoreEvents;
  readonly #writes: WriteQueue;
  /** By a name that both ends know. */
  readonly #wires = new Map<string, RedisWire>();
  /** What takes the answer to each question put to another broker. */
  readonly #questions = new Map<number, (answer: boolean | PryemError) => void>();
  /** What this broker has listed, by id and oldest first, to tell whether Redis still has it. */
  readonly #claims = new Map<string, { link: string; until: number }>();
  #asked = 0;
  #auditing = false;
  #sweptTo = 0;
  /** When Redis was last found to lack something of this broker's. */
  #lossAt = -Infinity;

  constructor(address: RedisAddress, events: StoreEvents, log: Log) {
    this.#events = events;
    this.redis = new RedisConnection(address, this.id, {
      message: (bytes) => {
        try {
          this.#receive(decode(bytes));
        } catch {
          // No broker wrote it. If it stood for a tunnel's message, the next one shows the gap.
        }
      },
      tick: () => {
        this.#wires.forEach((wire) => wire.tick());
        this.#sweep().catch(() => {});
      },
      lost: (error) => {
        for (const settle of this.#questions.values()) settle(error);
        for (const wire of this.#wires.values()) wire.destroy();
      },
      emptied: () => this.#restore(),
      evicted: () => void this.#audit().catch(() => {}),
    }, log);
    this.#writes = new WriteQueue(this.redis, this.id);
  }

  now(): number {
    return performance.now();
  }

  async claim(claim: Claim, ttl: number, again = false): Promise<boolean> {
    const until = performance.now() + ttl;
    // A repeated claim is compared with others by its ttl.
    const extra = again ? 0 : Math.min(this.#claims.size * TIME_TO_MOVE, 2 * ttl);
    if (!await this.#writes.claim(claim, ttl + extra, again)) return false;
    this.#claims.delete(claim.listing.id);
    this.#claims.set(claim.listing.id, { link: claim.link, until });
    return true;
  }

  async release(claim: Claim): Promise<void> {
    const { listing: { id }, link } = claim;
    try {
      await this.#writes.release(claim);
    } finally {
      if (this.#claims.get(id)?.link === link) this.#claims.delete(id);
    }
  }

  /** Gives what there is, and then fails if eviction may have taken some. */
  async *list(wanted?: string): AsyncGenerator<Listing[]> {
    await this.#writes.released;
    if (wanted === undefined) return yield* this.#listAll();
    const [ids] = await Promise.all([this.#candidates(wanted), this.redis.checkEviction()]);
    const { eviction } = this.redis, holes: string[] = [];
    // Only the whole list shows what an eviction has taken.
    if (eviction.recent ?? await this.#lacksOwn()) return yield* this.#listAll(wanted);
    yield* this.#read(ids, holes, wanted);
    if (!holes.length) return;
    await this.redis.checkEviction();
    if (eviction.recent !== false && await this.#isAnyListed(holes)) throw this.#loss();
  }

  async *#listAll(wanted?: string): AsyncGenerator<Listing[]> {
    const own = this.#own(), all = await this.#ids(), known = new Set(all);
    const unindexed = own.filter((id) => !known.has(id)), holes: string[] = [];
    yield* this.#read(all, holes, wanted);
    // What hit this broker's keys has hit others' too, and they take a tick to notice.
    const doubtful = !all.length || performance.now() - this.#lossAt < 2 * TICK;
    if (!doubtful && !holes.length && !unindexed.length) return;
    await this.redis.checkEviction();
    const { eviction } = this.redis;
    if (eviction.recent === false) return;
    if (eviction.recent && doubtful) throw eviction.error();
    // A server that has merely left meanwhile is in neither place now.
    if (await this.#isAnyListed(holes) || unindexed.some((id) => this.#claims.has(id))) {
      throw this.#loss();
    }
  }

  /** Mends what this broker can, and gives what to tell the client. */
  #loss(): PryemError {
    this.#restore();
    return this.redis.eviction.error();
  }

  async requestDial(dialRequest: DialRequest): Promise<boolean> {
    await this.#writes.released;
    const key = this.redis.names.server(dialRequest.server);
    const found = await this.redis.command("HGET", key, "broker");
    if (!found) {
      await this.redis.checkEviction();
      if (this.redis.eviction.recent) throw this.redis.eviction.error();
      return false;
    }
    const broker = String(found);
    if (broker === this.id) return this.#events.onDialRequest(dialRequest);
    return await this.#ask(broker, { ...dialRequest, op: "summon" });
  }

  async bridge(ticket: string): Promise<Wire | undefined> {
    const broker = ticket.match(/^([\da-f]{16})\./)?.[1];
    if (!broker || broker === this.id) return undefined;
    // The client's first bytes may come hard behind the answer.
    const name = randomHex(16), wire = this.#openWire(broker, name);
    let joined = false;
    try {
      joined = await this.#ask(broker, { op: "bridge", ticket, wire: name });
    } finally {
      if (!joined) wire.destroy();
    }
    return joined ? wire : undefined;
  }

  close(): Promise<void> {
    for (const wire of this.#wires.values()) wire.destroy();
    this.#writes.flush();
    return this.redis.close();
  }

  async #ids(): Promise<string[]> {
    return (await this.redis.script<Buffer[]>(IDS, [this.redis.names.index])).map(String);
  }

  /** The ids of the servers that may have this name or id. */
  async #candidates(wanted: string): Promise<string[]> {
    const { index, byName } = this.redis.names;
    const ids = await this.redis.script<Buffer[]>(
      CANDIDATES,
      [index, byName],
      wanted,
      scoreOf(wanted),
    );
    return [...new Set(ids.map(String))];
  }

  /** Adds the ids that have no listing to `holes`. */
  async *#read(all: string[], holes: string[], wanted?: string): AsyncGenerator<Listing[]> {
    for (let at = 0; at < all.length; at += BATCH) {
      const ids = all.slice(at, at + BATCH), keys = ids.map(this.redis.names.server);
      const found = await this.redis.script<(Buffer | 0 | null)[]>(LISTINGS, keys, wanted ?? "");
      holes.push(...ids.filter((_, index) => found[index] === null));
      yield found.flatMap((bytes, index) => listingIn(bytes, ids[index]))
        .filter((listing) => isWanted(listing, wanted));
    }
  }

  async #isAnyListed(ids: string[]): Promise<boolean> {
    for (let at = 0; at < ids.length; at += BATCH) {
      const some = ids.slice(at, at + BATCH);
      if (await this.redis.script(ANY_LISTED, [this.redis.names.index], ...some)) return true;
    }
    return false;
  }

  async #sweep(): Promise<void> {
    const { index, byName } = this.redis.names;
    this.#sweptTo = await this.redis.script(SWEEP, [index, byName], this.#sweptTo, SWEEP_STEP);
  }

  /** The ids that this broker has listed, and that are not about to expire. */
  #own(): string[] {
    const soon = performance.now() + TICK;
    return [...this.#claims].filter(([, { until }]) => until > soon).map(([id]) => id);
  }

  /** An index that was lost gets back last what was renewed longest ago, so one id tells. */
  async #lacksOwn(): Promise<boolean> {
    const soon = performance.now() + TICK;
    for (const [id, { until }] of this.#claims) {
      if (until > soon) return !await this.#isAnyListed([id]);
    }
    return false;
  }

  #restore(): void {
    this.#lossAt = performance.now();
    this.#events.emptied();
  }

  /** Looks before it restores, since a Redis that is also a cache evicts all day. */
  async #audit(): Promise<void> {
    const own = this.#own();
    if (this.#auditing || !own.length) return;
    this.#auditing = true;
    try {
      const known = new Set(await this.#ids());
      let whole = own.every((id) => known.has(id));
      for (let at = 0; whole && at < own.length; at += BATCH) {
        const keys = own.slice(at, at + BATCH).map(this.redis.names.server);
        whole = await this.redis.script(PRESENT, keys) === 1;
      }
      if (!whole) this.#restore();
    } finally {
      this.#auditing = false;
    }
  }

  #post(broker: string, message: Message): Promise<boolean> {
    return this.redis.publish(broker, encodeFrame({ ...message, sender: this.id }));
  }

  #ask(broker: string, message: Message): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const id = this.#asked++;
      const settle = (answer: boolean | PryemError) => {
        cancel();
        this.#questions.delete(id);
        if (typeof answer === "boolean") resolve(answer);
        else reject(answer);
      };
      const cancel = after(PATIENCE * TICK, () => {
        settle(
          new PryemError("connect", "The server's broker does not answer. Try again shortly."),
        );
      });
      this.#questions.set(id, settle);
      this.#post(broker, { ...message, id }).then((heard) => heard || settle(false), settle);
    });
  }

  #openWire(broker: string, name: string): RedisWire {
    const post = (fields: Fields & { op: string }) => this.#post(broker, { ...fields, wire: name });
    const wire = new RedisWire(post, () => this.#wires.delete(name));
    this.#wires.set(name, wire);
    return wire;
  }

  #receive(message: Message): void {
    const text = (name: string) => required(message, name, "string");
    const { op, id } = message, sender = text("sender");
    const reply = (answer: Message) => void this.#post(sender, answer).catch(() => {});
    if (op === "answer") {
      this.#questions.get(id!)?.(message.yes === true);
    } else if (op === "summon") {
      const dialRequest = { server: text("server"), ticket: text("ticket"), from: text("from") };
      reply({ op: "answer", id, yes: this.#events.onDialRequest(dialRequest) });
    } else if (op === "bridge") {
      const ticket = text("ticket"), wire = this.#openWire(sender, text("wire"));
      const yes = this.#events.bridged(ticket, wire);
      reply({ op: "answer", id, yes });
      if (!yes) wire.destroy();
    } else if (["data", "credit", "end"].includes(op)) {
      const wire = this.#wires.get(text("wire"));
      if (wire) wire.receive(message);
      else if (op !== "end") reply({ op: "end", wire: message.wire });
    }
  }
}

/** Rejects if Redis cannot be used now. Later losses heal by themselves. */
export async function openRedisStore(url: string, events: StoreEvents, log: Log): Promise<Store> {
  const address = parseRedisUrl(url), store = new RedisStore(address, events, log);
  await store.redis.open();
  if (address.ignored.length) {
    log(
      "warn",
      `A broker ignores these options of the store's URL: ${
        oneLine(address.ignored.join(", "), 200)
      }.`,
    );
  }
  return store;
}
