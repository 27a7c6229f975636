import { createHash } from "node:crypto";
import { encodeFrame } from "../../../protocol/frames.ts";
import type { Claim } from "../store.ts";
import type { RedisConnection } from "./connection.ts";
import { scoreOf, WRITE } from "./scripts.ts";

/** The client writes about one command a turn of the event loop, and a busy turn brings hundreds. */
const MAX_CHANGES = 500;
/** More would hold up look-ups, and the pulse that shows Redis to be alive. */
const MAX_UNDER_WAY = 2;

/** Without a `ttl` it is a release. */
interface Change {
  claim: Claim;
  ttl?: number;
  again?: boolean;
  resolve(granted: boolean): void;
  reject(error: unknown): void;
}

/** What `WRITE` takes for one change. */
function argumentsOf({ claim: { listing, secret, link }, ttl, again }: Change) {
  if (ttl === undefined) return [listing.id, link, "", "", "", "", ""];
  // Whoever can read Redis must not learn how to take an id.
  const owner = createHash("sha256").update(secret).digest("hex");
  const frame = encodeFrame({ op: "listing", server: listing });
  return [listing.id, link, Math.ceil(ttl), owner, frame, scoreOf(listing.name), again ? "1" : ""];
}

/**
 * Sends claims and releases to Redis in order. Those that come while others are under way go in one
 * script, so the busier a broker is, the less each costs.
 */
export class WriteQueue {
  /** Resolves when the releases so far have ended. No server waits for one, so a reader must. */
  released: Promise<unknown> = Promise.resolve();
  readonly #redis: RedisConnection;
  readonly #broker: string;
  readonly #waiting: Change[] = [];
  #underWay = 0;

  constructor(redis: RedisConnection, broker: string) {
    this.#redis = redis;
    this.#broker = broker;
  }

  claim(claim: Claim, ttl: number, again: boolean): Promise<boolean> {
    return this.#add(claim, ttl, again);
  }

  release(claim: Claim): Promise<unknown> {
    const released = this.#add(claim);
    this.released = released.catch(() => {});
    return released;
  }

  /** Sends all that waits, ahead of the connection's end. */
  flush(): void {
    while (this.#waiting.length) void this.#send();
  }

  #add(claim: Claim, ttl?: number, again?: boolean): Promise<boolean> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ claim, ttl, again, resolve, reject });
      this.#advance();
    });
  }

  #advance(): void {
    const enough = this.#underWay ? MAX_CHANGES : 1;
    if (this.#underWay < MAX_UNDER_WAY && this.#waiting.length >= enough) void this.#send();
  }

  async #send(): Promise<void> {
    const changes = this.#waiting.splice(0, MAX_CHANGES);
    const { index, byName, server } = this.#redis.names;
    this.#underWay++;
    try {
      const keys = [index, byName, ...changes.map(({ claim }) => server(claim.listing.id))];
      const words = changes.flatMap(argumentsOf);
      const granted = await this.#redis.script<number[]>(WRITE, keys, this.#broker, ...words);
      changes.forEach(({ resolve }, at) => resolve(granted[at] === 1));
    } catch (error) {
      for (const { reject } of changes) reject(error);
    }
    this.#underWay--;
    this.#advance();
  }
}
