/** Asks the broker which servers there are. */
import { type LoggedIn, logIn } from "../auth/client/login.ts";
import type { Asker, Credentials, Trust } from "../auth/client/credentials.ts";
import { PryemError, UsageError } from "../errors.ts";
import { type Listing, readListing } from "../protocol/listing.ts";
import { type Fields, maps } from "../protocol/messages.ts";
import { Requester } from "../protocol/requester.ts";
import { timing } from "../settings.ts";
import { after, sleep } from "../runtime/timers.ts";
import { variable } from "../runtime/permissions.ts";
import { brokerAddresses } from "../transport/address.ts";
import { recalling } from "./asking.ts";
import { having, isGlob, named, noSuchServer, theOne, type Where } from "./match.ts";

/** How to reach the broker. */
export interface ListOptions {
  /** Its address, or several to try in turn. Default: `PRYEMBROKER` and `PRYEMBROKERPORT`. */
  broker?: string | string[];
  /** Default: `PRYEMBROKERTOKEN`, or else `token`. */
  brokerToken?: string;
  /** The broker's certificate, and yours for it, where its token alone will not do. */
  brokerAccess?: Trust & Pick<Credentials, "cert" | "key" | "identity" | "user" | "password">;
  /** Default: `PRYEMTOKEN`, or else the file `token` in `home`. */
  token?: string;
  /** The folder of the token and the known servers. Default: `PRYEMHOME`. */
  home?: string;
  /** Only the servers with these details. Values are compared as text, and may be globs. */
  where?: Where;
  /** Stops the attempt. */
  signal?: AbortSignal;
}

/** `grace` is for a caller that tries again by itself. */
type LookUpOptions = ListOptions & { grace?: number };

/** A server registers just after `serve()` returns, so a first miss is not yet an answer. */
const GRACE = 700;
const NEXT_BROKER = 3000;

/** `about` travels with the login. */
export async function connectToBroker(
  options: ListOptions & { ask?: Asker },
  about?: Fields,
): Promise<LoggedIn> {
  const { home, signal, ask, brokerAccess } = options;
  const token = options.brokerToken ?? (variable("PRYEMBROKERTOKEN") ? undefined : options.token);
  const settings = { ...brokerAccess, token, home, signal, about, realm: "broker" as const };
  const addresses = brokerAddresses(options.broker);
  const failures: PryemError[] = [];
  for (const address of addresses) {
    // A broker that is gone without a word must not use up the time of those after it.
    const hurried = address !== addresses.at(-1);
    const timeout = Math.min(timing().handshake, hurried ? NEXT_BROKER : Infinity);
    try {
      return await logIn(address, { ...settings, timeout, ask: recalling(ask, address.url) });
    } catch (error) {
      // Beside a TARGET, --ca and --fingerprint are the server's, so that advice would not help.
      if (error instanceof UsageError || (error instanceof PryemError && error.code === "tls")) {
        error.message = error.message.replace(/--(ca|fingerprint)\b/g, "--broker-$1");
      }
      if (!(error instanceof PryemError) || signal?.aborted) throw error;
      failures.push(error);
    }
  }
  const refusal = failures.find(({ code }) => code !== "connect");
  throw refusal ?? new PryemError(
    "connect",
    `No broker answers. ${failures.map(({ message }) => message).join(" ")} ` +
      `Is a service running? Start one, or "pryem broker", or name a broker with --broker.`,
  );
}

/** `server` keeps those with that id or name. */
export async function fetchListings(options: ListOptions, server?: string): Promise<Listing[]> {
  const requester = new Requester((await connectToBroker(options)).channel);
  const all: Listing[] = [];
  const silence = new AbortController();
  const cancel = after(timing().handshake, () => {
    silence.abort(new PryemError("connect", "The broker has stopped answering."));
  });
  try {
    await requester.send("list", { server }, {
      signal: AbortSignal.any([silence.signal, ...options.signal ? [options.signal] : []]),
      onStream: (message) => void all.push(...maps(message, "servers").map(readListing)),
    }).result;
    return having(all, options.where);
  } finally {
    cancel();
    requester.close();
  }
}

async function retrying<T>(
  attempt: () => Promise<T>,
  { signal, grace = GRACE }: LookUpOptions,
): Promise<T> {
  for (const end = Date.now() + grace;; await sleep(50, signal)) {
    try {
      return await attempt();
    } catch (error) {
      if ((error as PryemError).code !== "connect" || Date.now() >= end) throw error;
    }
  }
}

/**
 * The servers that the broker knows.
 *
 * @example
 * ```ts
 * import { serve } from "@pryem/server";
 * import { list } from "@pryem/server/client";
 *
 * await using server = await serve({ name: "billing" });
 * for (const { name, urls } of await list()) console.log(name, urls);
 * ```
 */
export function list(options: ListOptions = {}): Promise<Listing[]> {
  return retrying(() => fetchListings(options), options);
}

/** The servers that an id, a name or a glob matches: at least one. */
export function lookUpAll(target: string, options: LookUpOptions): Promise<Listing[]> {
  return retrying(async () => {
    const found = named(await fetchListings(options, isGlob(target) ? undefined : target), target);
    if (!found.length) throw noSuchServer(target, options.where);
    return found;
  }, options);
}

/** The one server that an id, a name or a glob matches. */
export async function lookUp(target: string, options: ListOptions): Promise<Listing> {
  return theOne(await lookUpAll(target, options), target);
}
