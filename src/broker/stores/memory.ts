import { randomHex } from "../../auth/token.ts";
import type { Listing } from "../../protocol/listing.ts";
import {
  BATCH,
  type Claim,
  type DialRequest,
  isWanted,
  type Store,
  type StoreEvents,
} from "./store.ts";

/** Takes as long wherever the two differ, so that a secret cannot be guessed letter by letter. */
function isSame(known: string, given: string): boolean {
  let difference = known.length ^ given.length;
  for (let at = 0; at < given.length; at++) {
    difference |= known.charCodeAt(at) ^ given.charCodeAt(at);
  }
  return !difference;
}

/** The registry of a broker that stands alone. */
export class MemoryStore implements Store {
  readonly id: string = randomHex(8);
  readonly #events: StoreEvents;
  readonly #entries = new Map<string, { claim: Claim; until: number }>();
  readonly #idsByName = new Map<string, Set<string>>();

  constructor(events: StoreEvents) {
    this.#events = events;
  }

  #live(id: string): Claim | undefined {
    const entry = this.#entries.get(id);
    if (entry && entry.until > performance.now()) return entry.claim;
    if (entry) this.#remove(entry.claim.listing);
  }

  #remove({ id, name }: Listing): void {
    this.#entries.delete(id);
    const ids = this.#idsByName.get(name)!;
    ids.delete(id);
    if (!ids.size) this.#idsByName.delete(name);
  }

  claim(claim: Claim, ttl: number, again = false): Promise<boolean> {
    const { id, name } = claim.listing, old = this.#live(id), until = performance.now() + ttl;
    if (old && !isSame(old.secret, claim.secret)) return Promise.resolve(false);
    if (old && again && this.#entries.get(id)!.until > until) return Promise.resolve(true);
    if (old && old.listing.name !== name) this.#remove(old.listing);
    this.#entries.set(id, { claim, until });
    this.#idsByName.set(name, (this.#idsByName.get(name) ?? new Set<string>()).add(id));
    return Promise.resolve(true);
  }

  release({ listing: { id }, link }: Claim): Promise<void> {
    const claim = this.#live(id);
    if (claim?.link === link) this.#remove(claim.listing);
    return Promise.resolve();
  }

  async *list(wanted?: string): AsyncGenerator<Listing[]> {
    const ids = wanted === undefined
      ? [...this.#entries.keys()]
      : [...new Set(this.#idsByName.get(wanted)).add(wanted)];
    for (let at = 0; at < ids.length; at += BATCH) {
      yield ids.slice(at, at + BATCH).flatMap((id) => this.#live(id)?.listing ?? [])
        .filter((listing) => isWanted(listing, wanted));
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
    this.#idsByName.clear();
    return Promise.resolve();
  }
}
