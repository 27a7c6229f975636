/** Follows the broker's list for all open pages, and keeps a short history of each server. */
import { noSuchServer, textOf } from "../client/match.ts";
import { UsageError } from "../errors.ts";
import type { Listing } from "../protocol/listing.ts";
import { sleep } from "../runtime/timers.ts";
import { timing } from "../settings.ts";
import { type BrokerState, type FleetEvent, HISTORY, type Point } from "./api.ts";
import { failureOf, isRefusal } from "./failure.ts";
import type { Source } from "./source.ts";

const POLL = 1000;
/** Failed logins count against this machine at the broker. */
const AFTER_REFUSAL = 15_000;
/** The wait is at least this many times what a listing took, so a large fleet is asked less. */
const REST = 5;
const LONGEST_REST = 10_000;

interface Entry {
  listing: Listing;
  history: Point[];
  /** When the last point was added. */
  time: number;
}

const figure = (value: unknown) => Number.isFinite(value) ? value as number : 0;
const identityOf = (listing: Listing) => textOf({ ...listing, metrics: undefined });

function pointOf({ metrics }: Listing, before: Listing): Point {
  const errors = Math.max(0, figure(metrics.errors) - figure(before.metrics.errors));
  return [figure(metrics.cpu), figure(metrics.lag), figure(metrics.rss), errors];
}

export class Fleet {
  readonly #source: Source;
  readonly #signal: AbortSignal;
  readonly #entries = new Map<string, Entry>();
  readonly #listeners = new Set<(event: FleetEvent) => void>();
  /** Settles after the first attempt to list. */
  readonly #ready: Promise<void>;
  #broker: BrokerState = { state: "up" };

  /** It follows until the signal aborts, so that a page that opens later has a history. */
  constructor(source: Source, signal: AbortSignal) {
    this.#source = source;
    this.#signal = signal;
    this.#ready = new Promise((ready) => void this.#follow(ready).catch(() => ready()));
  }

  /** The listener is first told everything, and then each change. Gives what stops that. */
  async subscribe(listener: (event: FleetEvent) => void): Promise<() => void> {
    await this.#ready;
    const put = [...this.#entries.values()].map(({ listing, history }) => ({
      ...listing,
      history,
    }));
    listener({ broker: this.#broker, put, beats: [], removed: [] });
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** A page reaches only the servers that are listed, and never an address of its own choice. */
  async find(id: unknown): Promise<Listing | string> {
    if (typeof id !== "string") throw new UsageError("A server is named by its id.");
    await this.#ready;
    const entry = this.#entries.get(id);
    if (!entry) throw noSuchServer(id);
    return this.#source.address ?? entry.listing;
  }

  async #follow(ready: () => void): Promise<never> {
    for (;;) {
      const start = performance.now();
      await this.#poll();
      ready();
      const rest = Math.min(LONGEST_REST, Math.max(POLL, REST * (performance.now() - start)));
      await sleep(this.#broker.state === "refused" ? AFTER_REFUSAL : rest, this.#signal);
    }
  }

  async #poll(): Promise<void> {
    const event: FleetEvent = { broker: { state: "up" }, put: [], beats: [], removed: [] };
    const onPartial = (message: string) =>
      event.broker = { state: "partial", code: "connect", message };
    try {
      const listings = await this.#source.list(onPartial);
      const now = performance.now(), { heartbeat } = timing();
      for (const listing of listings) this.#take(listing, event, now, heartbeat);
      const present = new Set(listings.map(({ id }) => id));
      event.removed = [...this.#entries.keys()].filter((id) => !present.has(id));
      for (const id of event.removed) this.#entries.delete(id);
    } catch (error) {
      const failure = failureOf(error);
      event.broker = { state: isRefusal(failure) ? "refused" : "down", ...failure };
    }
    const { broker, put, beats, removed } = event;
    const news = put.length || beats.length || removed.length ||
      textOf(broker) !== textOf(this.#broker);
    this.#broker = broker;
    if (news) { for (const listener of this.#listeners) listener(event); }
  }

  #take(listing: Listing, event: FleetEvent, now: number, heartbeat: number): void {
    const { id, metrics } = listing, old = this.#entries.get(id);
    const before = old?.listing ?? listing;
    const entry = { history: [], time: -Infinity, ...old, listing };
    this.#entries.set(id, entry);
    const changed = Object.entries(metrics)
      .filter(([name, value]) => textOf(value) !== textOf(before.metrics[name]));
    // A listing has no time, so a heartbeat that changed nothing is told by the clock.
    const beat = changed.length || now - entry.time > heartbeat + POLL;
    const point = pointOf(listing, before);
    if (beat) {
      Object.assign(entry, { history: [...entry.history, point].slice(-HISTORY), time: now });
    }
    if (!old || identityOf(listing) !== identityOf(before)) {
      event.put.push({ ...listing, history: entry.history });
    } else if (beat) event.beats.push([id, point, Object.fromEntries(changed)]);
  }
}
