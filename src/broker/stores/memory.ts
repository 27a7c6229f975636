import { randomHex } from "../../runtime/crypto.ts";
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

/** The registry of a broker that stands alone. It ends with its broker, so it needs no expiry. */
export class MemoryStore implements Store {
  readonly id: string = randomHex(8);
  readonly #events: StoreEvents;
  readonly #claims = new Map<string, Claim>();
  readonly #idsByName = new Map<string, Set<string>>();

  constructor(events: StoreEvents) {
    this.#events = events;
  }

  /** On Deno and Bun the first use of `performance` would cost an idle host memory. */
  now(): number {
    return 0;
  }

  #remove({ id, name }: Listing): void {
    this.#claims.delete(id);
    const ids = this.#idsByName.get(name)!;
    ids.delete(id);
    if (!ids.size) this.#idsByName.delete(name);
  }

  claim(claim: Claim): Promise<boolean> {
    const { id, name } = claim.listing, old = this.#claims.get(id);
    if (old && !isSame(old.secret, claim.secret)) return Promise.resolve(false);
    if (old && old.listing.name !== name) this.#remove(old.listing);
    this.#claims.set(id, claim);
    this.#idsByName.set(name, (this.#idsByName.get(name) ?? new Set<string>()).add(id));
    return Promise.resolve(true);
  }

  release({ listing: { id }, link }: Claim): Promise<void> {
    const claim = this.#claims.get(id);
    if (claim?.link === link) this.#remove(claim.listing);
    return Promise.resolve();
  }

  async *list(wanted?: string): AsyncGenerator<Listing[]> {
    const ids = wanted === undefined
      ? [...this.#claims.keys()]
      : [...new Set(this.#idsByName.get(wanted)).add(wanted)];
    for (let at = 0; at < ids.length; at += BATCH) {
      yield ids.slice(at, at + BATCH).flatMap((id) => this.#claims.get(id)?.listing ?? [])
        .filter((listing) => isWanted(listing, wanted));
    }
  }

  requestDial(dialRequest: DialRequest): Promise<boolean> {
    return Promise.resolve(
      this.#claims.has(dialRequest.server) && this.#events.onDialRequest(dialRequest),
    );
  }

  bridge(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  close(): Promise<void> {
    this.#claims.clear();
    this.#idsByName.clear();
    return Promise.resolve();
  }
}
