import { randomHex } from "../../auth/token.ts";
import type { Listing } from "../../protocol/listing.ts";
import { BATCH, type Claim, type DialRequest, type Store, type StoreEvents } from "./store.ts";

/** The registry of a broker that stands alone. */
export class MemoryStore implements Store {
  readonly id: string = randomHex(8);
  readonly #events: StoreEvents;
  readonly #entries = new Map<string, { claim: Claim; until: number }>();

  constructor(events: StoreEvents) {
    this.#events = events;
  }

  #live(id: string): Claim | undefined {
    const entry = this.#entries.get(id);
    if (entry && entry.until > performance.now()) return entry.claim;
    this.#entries.delete(id);
  }

  claim(claim: Claim, ttl: number, again = false): Promise<boolean> {
    const { id } = claim.listing;
    const free = (this.#live(id) ?? claim).owner === claim.owner;
    const until = performance.now() + ttl;
    const outdated = again && (this.#entries.get(id)?.until ?? 0) > until;
    if (free && !outdated) this.#entries.set(id, { claim, until });
    return Promise.resolve(free);
  }

  release({ listing: { id }, link }: Claim): Promise<void> {
    if (this.#live(id)?.link === link) this.#entries.delete(id);
    return Promise.resolve();
  }

  async *list(): AsyncGenerator<Listing[]> {
    const ids = [...this.#entries.keys()];
    for (let at = 0; at < ids.length; at += BATCH) {
      yield ids.slice(at, at + BATCH).flatMap((id) => this.#live(id)?.listing ?? []);
    }
  }

  requestDial(dialRequest: DialRequest): Promise<boolean> {
    return Promise.resolve(
      Boolean(this.#live(dialRequest.server)) && this.#events.onDialRequest(dialRequest),
    );
  }

  bridge(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  close(): Promise<void> {
    this.#entries.clear();
    return Promise.resolve();
  }
}
