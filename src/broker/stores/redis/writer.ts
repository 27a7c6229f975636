import { createHash } from "node:crypto";
import { encodeFrame } from "../../../protocol/frames.ts";
import { BATCH, type Claim } from "../store.ts";
import type { RedisConnection } from "./connection.ts";
import { scoreOf, WRITE } from "./scripts.ts";

interface Change {
  id: string;
  /** What `WRITE` takes after the id. */
  rest: (string | number | Uint8Array)[];
  resolve(granted: boolean): void;
  reject(error: unknown): void;
}

/**
 * Sends claims and releases to Redis in order. Those that come while others are under way go in one
 * script, so the busier a broker is, the less each costs.
 */
export class Writer {
  readonly #redis: RedisConnection;
  readonly #broker: string;
  #waiting: Change[] = [];
  #underWay = 0;

  constructor(redis: RedisConnection, broker: string) {
    this.#redis = redis;
    this.#broker = broker;
  }

  claim({ listing, secret, link }: Claim, ttl: number, again: boolean): Promise<boolean> {
    // Whoever can read Redis must not learn how to take an id.
    const owner = createHash("sha256").update(secret).digest("hex");
    const frame = encodeFrame({ op: "listing", server: listing });
    const rest = [link, Math.ceil(ttl), owner, frame, scoreOf(listing.name), again ? "1" : ""];
    return this.#add(listing.id, rest);
  }

  async release({ listing, link }: Claim): Promise<void> {
    await this.#add(listing.id, [link, "", "", "", "", ""]);
  }

  /** Sends what waits, so that the next command sees its effect. */
  flush(): void {
    const changes = this.#waiting;
    if (!changes.length) return;
    this.#waiting = [];
    this.#underWay++;
    const { index, byName, server } = this.#redis.names;
    const keys = [index, byName, ...changes.map(({ id }) => server(id))];
    const words = changes.flatMap(({ id, rest }) => [id, ...rest]);
    this.#redis.script<number[]>(WRITE, keys, this.#broker, ...words).then(
      (granted) => changes.forEach(({ resolve }, at) => resolve(granted[at] === 1)),
      (error) => changes.forEach(({ reject }) => reject(error)),
    ).finally(() => --this.#underWay || this.flush());
  }

  #add(id: string, rest: Change["rest"]): Promise<boolean> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ id, rest, resolve, reject });
      if (!this.#underWay || this.#waiting.length === BATCH) this.flush();
    });
  }
}
