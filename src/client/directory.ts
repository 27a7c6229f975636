/** Asks the broker, and the records in the home, which servers there are. */
import { type LoggedIn, logIn } from "../auth/client/login.ts";
import type { Asker, Credentials, Trust } from "../auth/client/credentials.ts";
import { PryemError, UsageError } from "../errors.ts";
import { type Listing, readListing } from "../protocol/listing.ts";
import { type Fields, maps } from "../protocol/messages.ts";
import { Requester } from "../protocol/requester.ts";
import { timing } from "../settings.ts";
import { after, sleep } from "../runtime/timers.ts";
import { variable } from "../runtime/permissions.ts";
import { localBrokerPort, readRecords } from "../server/fleet/records.ts";
import { brokerAddresses } from "../transport/address.ts";
import { recalling } from "./asking.ts";
import { having, isGlob, named, noSuchServer, theOne, type Where } from "./match.ts";
import { merge, unlessSlow } from "./nearby.ts";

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
  /** For single sign-on, or `false` for none. Default: `PRYEMOIDCTOKEN`, or else `pryem login`'s. */
  oidc?: Credentials["oidc"];
  /** The folder of the token, the known servers and the local ones. Default: `PRYEMHOME`. */
  home?: string;
  /** Only the servers with these details. Values are compared as text, and may be globs. */
  where?: Where;
  /** Stops the attempt. */
  signal?: AbortSignal;
}

export interface LookUpOptions extends ListOptions {
  ask?: Asker;
  /** For a caller that tries again by itself. */
  grace?: number;
  /** Told, in a sentence, when the broker has failed and only the user's own servers are given. */
  onPartial?(note: string): unknown;
}

/** A server registers just after `serve()` returns, so a first miss is not yet an answer. */
const GRACE = 700;
const NEXT_BROKER = 3000;
/** Another user's failures count against everyone on loopback. */
const THROTTLED = /Too many failed logins/;

/** `about` travels with the login. */
export async function connectToBroker(
  options: ListOptions & { ask?: Asker },
  about?: Fields,
): Promise<LoggedIn> {
  const { home, signal, ask, brokerAccess, oidc } = options;
  const token = options.brokerToken ?? (variable("PRYEMBROKERTOKEN") ? undefined : options.token);
  const settings = { oidc, ...brokerAccess, token, home, signal, about, realm: "broker" as const };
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
async function askBroker(
  { channel }: LoggedIn,
  options: ListOptions,
  server?: string,
): Promise<Listing[]> {
  const requester = new Requester(channel);
  const all: Listing[] = [];
  const silence = new AbortController();
  const { handshake } = timing();
  const giveUp = () =>
    silence.abort(new PryemError("connect", "The broker has stopped answering."));
  let cancel = after(handshake, giveUp);
  try {
    await requester.send("list", { server }, {
      signal: AbortSignal.any([silence.signal, ...options.signal ? [options.signal] : []]),
      onStream(message) {
        all.push(...maps(message, "servers").map(readListing));
        // A large fleet takes as long as it takes, so only silence counts.
        cancel();
        cancel = after(handshake, giveUp);
      },
    }).result;
    return having(all, options.where);
  } finally {
    cancel();
    requester.close();
  }
}

const turnedAway = new WeakSet<PryemError>();

/** Whether a server may yet turn up after this failure. */
export function isAbsence(error: unknown): error is PryemError {
  return error instanceof PryemError && (error.code === "connect" || turnedAway.has(error));
}

/** The servers that an id, a name or a glob matches, or else all. */
export async function fetchListings(options: LookUpOptions, target?: string): Promise<Listing[]> {
  const exact = target === undefined || isGlob(target) ? undefined : target;
  const pick = (all: Listing[]) => target === undefined ? all : named(all, target);
  const port = localBrokerPort(brokerAddresses(options.broker));
  async function records() {
    const all = port
      ? (await readRecords(options.home)).filter((each) => each.broker === port)
      : [];
    const wanted = new Set(pick(having(all.map(({ server }) => server), options.where)));
    return all.filter(({ server }) => wanted.has(server));
  }
  let listed: Listing[];
  try {
    const logIn = (signal: AbortSignal) => connectToBroker({ ...options, signal });
    listed = await askBroker(await unlessSlow(logIn, records, options), options, exact);
  } catch (error) {
    if (!(error instanceof PryemError) || error.code === "interrupted") throw error;
    options.signal?.throwIfAborted();
    const found = await records();
    // A broker that lets these servers in is this user's own: the fault is in the credentials.
    const ours = options.brokerToken !== undefined || found.every(({ linked }) => linked);
    const denied = error.code !== "connect" && !THROTTLED.test(error.message);
    const own = denied && ours ? [] : merge([], found);
    if (own.length) {
      const why = error.message.replace(/ Is a service running\?.*/, "");
      await options.onPartial?.(
        `Only your own servers on this machine were found: the broker on port ${port} ` +
          `${error.code === "auth" ? "may be another user's" : "cannot be asked"}. ${why}`,
      );
      return own;
    }
    const chosen = options.brokerToken ?? options.token ?? variable("PRYEMBROKERTOKEN") ??
      variable("PRYEMTOKEN");
    const stranger = error.code === "auth" && (!denied || /token/.test(error.message));
    if (port && stranger && !found.length && chosen === undefined) {
      error.message += " That broker may be another user's, and no server of your own " +
        `${target === undefined ? "runs" : "matches"} on this machine.`;
      turnedAway.add(error);
    }
    throw error;
  }
  const own = await records();
  const live = pick(merge(listed, own.filter(({ silent }) => !silent)));
  // A silent server leaves the table, but one who asks for it by name learns that it is stuck.
  return live.length || exact === undefined ? live : merge([], own);
}

export async function retrying<T>(
  attempt: () => Promise<T>,
  { signal, grace = GRACE }: LookUpOptions,
  isEarly: (error: unknown) => boolean = isAbsence,
): Promise<T> {
  for (const end = Date.now() + grace;; await sleep(50, signal)) {
    try {
      return await attempt();
    } catch (error) {
      if (!isEarly(error) || Date.now() >= end) throw error;
    }
  }
}

/**
 * The servers that the broker knows, and your own on this machine.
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
    const found = await fetchListings(options, target);
    if (!found.length) throw noSuchServer(target, options.where);
    return found;
  }, options);
}

/** The one server that an id, a name or a glob matches. */
export async function lookUp(target: string, options: ListOptions): Promise<Listing> {
  return theOne(await lookUpAll(target, options), target);
}
