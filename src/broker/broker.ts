import { Authenticator } from "../auth/server/authenticator.ts";
import {
  ACCESS_KINDS,
  type AccessOptions,
  certificateNote,
  safeTls,
} from "../auth/server/options.ts";
import { Lease } from "../auth/server/lease.ts";
import { policyFor } from "../auth/server/methods.ts";
import { messageOf, UsageError } from "../errors.ts";
import { builtin } from "../runtime/builtin.ts";
import { lazy } from "../runtime/lazy.ts";
import { type Log, type Logger, logTo } from "../text/log.ts";
import { optional } from "../protocol/messages.ts";
import { checkKinds, LOOPBACK, parsePort, timing } from "../settings.ts";
import type { Wire } from "../protocol/wire.ts";
import { variable } from "../runtime/permissions.ts";
import { brokerAddresses, formatUrl } from "../transport/address.ts";
import { EitherWire } from "../transport/either_wire.ts";
import { listenTcp } from "../transport/listen.ts";
import { parseOrigins } from "../transport/websocket/origins.ts";
import { MemoryStore } from "./stores/memory.ts";
import { BROKER_OPS, Registry } from "./registry.ts";
import type { Store, StoreEvents } from "./stores/store.ts";
import { Tunnels } from "./tunnels.ts";

/** The options of `startBroker`. */
export interface BrokerOptions extends AccessOptions {
  /** Default: `PRYEMBROKER`, or else 127.0.0.1. */
  host?: string;
  /** A port, or 0 for any. Default: `PRYEMBROKERPORT`, or else 6462. */
  port?: number;
  /** What servers and clients must prove. Default: `PRYEMBROKERTOKEN`, or else this user's token. */
  token?: string;
  /** The URL of a Redis, a cluster or sentinels, to share the registry with other brokers. Default: `PRYEMSTORE`, or `memory`. */
  store?: string;
  /** The web origins whose pages may open a WebSocket to it. Default: none. */
  origins?: string[];
  /** Where the log goes, or `false` for nowhere. Default: stderr. */
  logger?: Logger | false;
  /** Lets the process exit while the broker is open. */
  unref?: boolean;
}

/** A running broker. */
export interface Broker extends AsyncDisposable {
  /** What servers and clients connect to. */
  readonly url: string;
  /** Drops every connection and stops listening. */
  close(): Promise<void>;
}

const KINDS: Record<keyof BrokerOptions, string> = {
  ...ACCESS_KINDS,
  host: "string",
  port: "",
  token: "string",
  store: "string",
  origins: "object",
  logger: "boolean function object",
  unref: "boolean",
};
const LISTEN_FIXES = {
  EADDRINUSE:
    `A service may be hosting a broker there: try "pryem list", or choose another --port.`,
  other: "Check --host and --port.",
};
/** How many connections may be in their handshake: a whole fleet may come at once. */
const CAPACITY = 4096;
/** Inside a service, the file descriptors are that service's. */
const EMBEDDED_CAPACITY = 256;

/** A web address in PRYEMBROKER is that of a proxy in front, unless it is plain and has a port. */
function usualAddress(): { host: string; port: number } {
  const [named] = brokerAddresses();
  if (named.kind !== "ws" || named.url.startsWith("ws:") && named.port !== 80) return named;
  const [own] = brokerAddresses(LOOPBACK);
  return { host: builtin("node:net").isIP(named.host) ? named.host : own.host, port: own.port };
}

async function openStore(url: string, events: StoreEvents, log: Log): Promise<Store> {
  if (url === "memory") return new MemoryStore(events);
  return await (await lazy(() => import("./stores/redis/store.ts"))).openRedisStore(
    url,
    events,
    log,
  );
}

/**
 * Starts a broker.
 *
 * @example
 * ```ts
 * import { startBroker } from "@pryem/server/broker";
 *
 * await using broker = await startBroker({ port: 0 });
 * console.log(broker.url);
 * ```
 */
export async function startBroker(options: BrokerOptions = {}): Promise<Broker> {
  checkKinds(options, KINDS);
  if (options.auth === false) {
    throw new UsageError("A broker always authenticates: remove auth: false.");
  }
  const usual = usualAddress();
  const host = (options.host || usual.host).replace(/^\[|\]$/g, "");
  const port = parsePort(`The option "port"`, options.port ?? usual.port);
  const origins = parseOrigins(options.origins);
  const { handshake, expiry } = timing();
  const log = logTo(options.logger);
  const files = safeTls(options, host);
  const policy = await policyFor("broker", options, log);
  if (policy.method === "oidc" && !policy.others?.length) {
    log("warn", `No service can register by single sign-on. Write auth: [{ oidc }, true].`);
  }
  const tls = files &&
    await (await lazy(() => import("../auth/server/certificate.ts"))).gateTls(files, log);
  const capacity = options.unref ? EMBEDDED_CAPACITY : CAPACITY;
  const authenticator = new Authenticator({
    realm: "broker",
    policy,
    timeout: handshake,
    capacity,
  });
  const store = await openStore(options.store ?? variable("PRYEMSTORE") ?? "memory", {
    onDialRequest: (dialRequest) => registry.requestDial(dialRequest),
    bridged: (ticket, wire) => Boolean(tunnels.join(ticket, wire)),
    emptied: () => registry.restore(),
  }, log);
  const registry: Registry = new Registry(store, expiry);
  const tunnels: Tunnels = new Tunnels(store, handshake);
  registry.onDecline = (ticket, why) => tunnels.decline(ticket, why);
  const connections = new Map<Wire, Promise<void>>();

  async function attend(wire: Wire): Promise<void> {
    const admitted = await authenticator.admit(wire, tls);
    if (!admitted) return wire.end();
    const { channel, grant, login } = admitted;
    let lease: Lease | undefined;
    try {
      const [server, ticket] = ["dial", "ticket"].map((name) => optional(login, name, "string"));
      channel.send({ op: "ready", proof: grant.proof, capabilities: [...BROKER_OPS, "dial"] });
      if (server !== undefined) await tunnels.dial(channel, server);
      else if (ticket !== undefined) await tunnels.answer(channel.release(), ticket);
      else await registry.attend(channel, lease = Lease.of(grant, channel));
    } finally {
      lease?.close();
      channel.wire.end();
    }
  }

  let warned = false;
  /** Once, because a stranger decides how often it happens. */
  function unavailable(error: unknown): void {
    if (!warned) log("warn", `A WebSocket was refused: ${messageOf(error)}`);
    warned = true;
  }

  const listener = await listenTcp(host, port, (plain) => {
    const wire = new EitherWire(plain, origins, unavailable);
    if (options.unref) wire.unref();
    const attended = attend(wire).catch((error) =>
      log("warn", `A connection failed: ${messageOf(error)}`)
    );
    connections.set(wire, attended.finally(() => connections.delete(wire)));
  }, LISTEN_FIXES).catch(async (error) => {
    await store.close();
    throw error;
  });
  if (options.unref) listener.unref();
  const url = formatUrl(host, listener.port, Boolean(tls));
  log("info", `broker listening on ${url}${certificateNote(tls)}`);

  async function stop(): Promise<void> {
    listener.close();
    tunnels.close();
    for (const wire of connections.keys()) wire.destroy();
    // Their servers leave the store before it closes.
    await Promise.all(connections.values());
    await store.close();
  }
  let closing: Promise<void> | undefined;
  const close = () => closing ??= stop();
  return { url, close, [Symbol.asyncDispose]: close };
}
