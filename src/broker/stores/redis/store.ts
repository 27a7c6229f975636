import type { Buffer } from "node:buffer";
import { randomHex } from "../../../auth/token.ts";
import { PryemError } from "../../../errors.ts";
import { encodeFrame, FRAME_LIMIT, FrameDecoder } from "../../../protocol/frames.ts";
import { type Listing, readListing } from "../../../protocol/listing.ts";
import type { Log } from "../../../text/log.ts";
import { type Fields, type Message, required } from "../../../protocol/messages.ts";
import { after } from "../../../runtime/timers.ts";
import type { Wire } from "../../../protocol/wire.ts";
import { parseRedisUrl } from "./address.ts";
import { PATIENCE, RedisConnection, TICK } from "./connection.ts";
import { CLAIM, IDS, INDEX, LISTINGS, RELEASE, serverKey } from "./scripts.ts";
import { RedisWire } from "./wire.ts";
import { BATCH, type Claim, type DialRequest, type Store, type StoreEvents } from "../store.ts";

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
function listingIn(bytes: Buffer | null, id: string): Listing[] {
  try {
    const listing = bytes && readListing(required(decode(bytes), "server", "map"));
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
  /** By a name that both ends know. */
  readonly #wires = new Map<string, RedisWire>();
  /** What takes the answer to each question put to another broker. */
  readonly #questions = new Map<number, (answer: boolean | PryemError) => void>();
  #asked = 0;

  constructor(url: string, events: StoreEvents, log: Log) {
    this.#events = events;
    this.redis = new RedisConnection(parseRedisUrl(url), this.id, {
      message: (bytes) => {
        try {
          this.#receive(decode(bytes));
        } catch {
          // No broker wrote it. If it stood for a tunnel's message, the next one shows the gap.
        }
      },
      tick: () => this.#wires.forEach((wire) => wire.tick()),
      lost: (error) => {
        for (const settle of this.#questions.values()) settle(error);
        for (const wire of this.#wires.values()) wire.destroy();
      },
      emptied: () => events.emptied(),
    }, log);
  }

  async claim({ listing, owner, link }: Claim, ttl: number, again = false): Promise<boolean> {
    const { id } = listing, frame = encodeFrame({ op: "listing", server: listing });
    const rest = [id, owner, link, this.id, frame, Math.ceil(ttl), String(again)];
    return await this.redis.script(CLAIM, [INDEX, serverKey(id)], ...rest) === 1;
  }

  async release({ listing: { id }, link }: Claim): Promise<void> {
    await this.redis.script(RELEASE, [INDEX, serverKey(id)], id, link);
  }

  async *list(): AsyncGenerator<Listing[]> {
    const all = (await this.redis.script<Buffer[]>(IDS, [INDEX])).map(String);
    for (let at = 0; at < all.length; at += BATCH) {
      const ids = all.slice(at, at + BATCH);
      const found = await this.redis.script<(Buffer | null)[]>(LISTINGS, ids.map(serverKey));
      yield found.flatMap((bytes, index) => listingIn(bytes, ids[index]));
    }
  }

  async requestDial(dialRequest: DialRequest): Promise<boolean> {
    const found = await this.redis.command("HGET", serverKey(dialRequest.server), "broker");
    if (!found) return false;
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
    return this.redis.close();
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
  const store = new RedisStore(url, events, log);
  await store.redis.open();
  return store;
}
