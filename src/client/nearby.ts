/** Adds the user's own servers on this machine to what its broker says, or fails to say. */
import type { Asker } from "../auth/client/credentials.ts";
import { PryemError } from "../errors.ts";
import type { Listing } from "../protocol/listing.ts";
import { after } from "../runtime/timers.ts";
import type { ServerRecord } from "../server/fleet/records.ts";
import { clockOf } from "./asking.ts";

/** How long a broker on this machine has for the login, in ms, where records can stand in. */
const PATIENCE = 1500;
const POLL = 250;

const recorded = new WeakSet<Listing>();

/** Whether a listing comes from a record alone, so that the broker is no way to its server. */
export function isUnlisted(listing: Listing): boolean {
  return recorded.has(listing);
}

/** The broker's listings, and then those of the records that it lacks. */
export function merge(listed: Listing[], records: ServerRecord[]): Listing[] {
  const all = new Map(listed.map((each) => [each.id, each]));
  for (const { server } of records) {
    if (all.has(server.id)) continue;
    all.set(server.id, server);
    recorded.add(server);
  }
  return [...all.values()];
}

/** Runs a login, and cuts a slow one short as soon as there is a record to go by. */
export async function unlessSlow<T>(
  logIn: (signal: AbortSignal) => Promise<T>,
  records: () => Promise<ServerRecord[]>,
  { signal, ask }: { signal?: AbortSignal; ask?: Asker },
): Promise<T> {
  const slow = new AbortController(), end = clockOf(ask) + PATIENCE;
  let over = false, cancel = after(PATIENCE, check);
  async function check(): Promise<void> {
    const enough = clockOf(ask) >= end && (await records()).length;
    if (over) return;
    if (enough) slow.abort(new PryemError("connect", "It does not answer, and may be frozen."));
    else cancel = after(POLL, check);
  }
  try {
    return await logIn(AbortSignal.any([slow.signal, ...signal ? [signal] : []]));
  } catch (error) {
    throw slow.signal.aborted ? slow.signal.reason : error;
  } finally {
    over = true;
    cancel();
  }
}
