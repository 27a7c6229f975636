/** Reaches a server that the broker lists: directly where it can, and otherwise through the broker. */
import { hostname } from "node:os";
import {
  dialTrusting,
  type LoggedIn,
  logIn,
  type LogInOptions,
  logInOver,
} from "../auth/client/login.ts";
import { PryemError } from "../errors.ts";
import type { Listing } from "../protocol/listing.ts";
import { errorFrom, optional } from "../protocol/messages.ts";
import { after } from "../runtime/timers.ts";
import { timing } from "../settings.ts";
import type { Wire } from "../protocol/wire.ts";
import { systemInfo } from "../runtime/permissions.ts";
import { type Address, brokerAddresses, isLoopback, parseAddress } from "../transport/address.ts";
import { connectToBroker, type ListOptions, retrying } from "./directory.ts";
import { isUnlisted } from "./nearby.ts";

type Options = LogInOptions & ListOptions;

/** How long a direct address has to answer. A firewall that drops packets never says no. */
const DIRECT = 1500;
const MAX_ADDRESSES = 8;

/** A loopback address on another machine's listing would lead to some other server on this one. */
function addressesOf({ urls, host }: Listing): Address[] {
  const here = systemInfo("hostname", hostname);
  const elsewhere = Boolean(host && here && host !== here);
  return urls.flatMap((url) => {
    try {
      const address = { ...parseAddress(url), user: undefined, password: undefined };
      return address.server || (elsewhere && isLoopback(address.host)) ? [] : [address];
    } catch {
      return [];
    }
  }).slice(0, MAX_ADDRESSES);
}

/** The first address that answers. */
async function race(addresses: Address[], options: Options): Promise<[Address, Wire] | undefined> {
  const over = new AbortController();
  const signal = AbortSignal.any([over.signal, ...options.signal ? [options.signal] : []]);
  const tries = addresses.map(async (address) => {
    const wire = await dialTrusting(address, { ...options, timeout: DIRECT, signal });
    if (over.signal.aborted) throw wire.destroy();
    over.abort();
    return [address, wire] as [Address, Wire];
  });
  return await Promise.any(tries).catch(() => void options.signal?.throwIfAborted());
}

async function direct(listing: Listing, options: Options): Promise<LoggedIn | undefined> {
  const [address, wire] = await race(addressesOf(listing), options) ?? [];
  if (!address) return undefined;
  const found = await logIn({ ...address, tls: address.tls || listing.tls }, options, wire);
  if (optional(found.ready, "server", "map")?.id === listing.id) return found;
  // Another server has that address: a reused port, or the same private address elsewhere.
  found.channel.wire.end();
}

async function tunnel(id: string, options: Options): Promise<Wire> {
  const { channel } = await connectToBroker(options, { dial: id });
  const end = () => channel.wire.destroy();
  // The broker gives up first, and says why.
  const cancel = after(options.timeout + 2000, end);
  options.signal?.addEventListener("abort", end);
  try {
    const answer = await channel.next();
    options.signal?.throwIfAborted();
    if (answer?.op === "joined") return channel.release({ address: "broker", local: false });
    throw answer?.op === "error"
      ? errorFrom(answer)
      : new PryemError("connect", "The broker hung up.");
  } catch (error) {
    end();
    throw error;
  } finally {
    cancel();
    options.signal?.removeEventListener("abort", end);
  }
}

async function proxied({ id, name }: Listing, options: Options): Promise<LoggedIn> {
  const broker = brokerAddresses(options.broker)[0].url.replace(/^pryems?:\/\//, "");
  const to = {
    url: `${name} (through the broker)`,
    name: `${name}@${broker}`,
    tls: true,
    realm: options.realm,
  };
  return await logInOver(() => tunnel(id, options), to, options);
}

/** `proxy` says whether to go through the broker; without it, that is the second choice. */
export async function reachListed(
  listing: Listing,
  options: Options,
  proxy?: boolean,
): Promise<LoggedIn> {
  let refusal: PryemError | undefined;
  try {
    const found = !proxy && await direct(listing, options);
    if (found) return found;
  } catch (error) {
    if (!(error instanceof PryemError) || options.signal?.aborted) throw error;
    // Whatever refused a token there may not be this server. Other secrets are not tried twice.
    const stranger = error.code === "auth" && /token/.test(error.message);
    if (!stranger && !["connect", "protocol"].includes(error.code)) throw error;
    if (isUnlisted(listing)) throw error;
    refusal = error;
  }
  // A server that only its record names may be about to host a broker, or to register with one.
  const grace = isUnlisted(listing) ? timing().reconnect : 0;
  if (proxy !== false) {
    const isEarly = (error: unknown) => error instanceof PryemError && error.code === "connect";
    return await retrying(() => proxied(listing, options), { ...options, grace }, isEarly);
  }
  throw refusal ?? new PryemError("connect", `${listing.name} cannot be reached directly.`);
}
