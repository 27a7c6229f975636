import type { Listing } from "../../protocol/listing.ts";
import type { Wire } from "../../protocol/wire.ts";

/** One registration of a server at this broker. */
export interface Claim {
  readonly listing: Listing;
  /** Only who knows it can renew the id, or move it to another link. It must not leave the broker. */
  readonly secret: string;
  /** The connection that it came by. Unique among all brokers. */
  readonly link: string;
}

/** A client's wish to be joined to a server. */
export interface DialRequest {
  /** The server's id. */
  server: string;
  /** A secret that the server shows when it dials back. It starts with `Store.id` of the client's broker. */
  ticket: string;
  /** The client's address. */
  from: string;
}

/** What a store tells its broker. */
export interface StoreEvents {
  /** A server that is linked to this broker is wanted. Gives whether it has been told. */
  onDialRequest(dialRequest: DialRequest): boolean;
  /** A server has dialled back to another broker. Gives whether its client is still waiting here. */
  bridged(ticket: string, wire: Wire): boolean;
  /** The store may have lost its content, so every claim should be made again. */
  emptied(): void;
}

/** The registry, and the way between the brokers that share it. Failures have the code `connect`. */
export interface Store {
  /** This broker, among those that share the store. It has no dot. */
  readonly id: string;
  /**
   * Lists a server for `ttl` ms. Gives false if the id has another owner. `again` marks an old
   * claim that is repeated: it gives way to one that lasts longer, since the server may have moved.
   */
  claim(claim: Claim, ttl: number, again?: boolean): Promise<boolean>;
  /** Removes a server, unless it has moved to another link since. */
  release(claim: Claim): Promise<void>;
  /** Every server once, or all with the id or name `wanted`, in batches that fit a frame. */
  list(wanted?: string): AsyncIterable<Listing[]>;
  /** Passes a dial request to the broker that the server is linked to. Gives false if there is none. */
  requestDial(dialRequest: DialRequest): Promise<boolean>;
  /** A wire whose other end reaches the ticket's broker as `bridged`, or nothing if no one waits. */
  bridge(ticket: string): Promise<Wire | undefined>;
  close(): Promise<void>;
}

/** How many listings go in one batch. */
export const BATCH = 100;

/** Whether `Store.list(wanted)` gives this listing. */
export function isWanted({ id, name }: Listing, wanted?: string): boolean {
  return wanted === undefined || id === wanted || name === wanted;
}
