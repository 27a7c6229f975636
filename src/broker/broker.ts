import { Lobby } from "../auth/lobby.ts";
import { policyFor } from "../auth/policy.ts";
import type { Channel } from "../protocol/channel.ts";
import { PryemError } from "../protocol/errors.ts";
import { FRAME_LIMIT } from "../protocol/frames.ts";
import { type Listing, readListing } from "../protocol/listing.ts";
import { type Logger, logTo } from "../protocol/log.ts";
import { type Fields, required } from "../protocol/messages.ts";
import { type Exchange, respond } from "../protocol/responder.ts";
import { parsePort, timing } from "../protocol/settings.ts";
import { after } from "../protocol/timers.ts";
import type { Wire } from "../protocol/wire.ts";
import { brokerAddresses, formatUrl } from "../transport/address.ts";
import { listenTcp } from "../transport/listen.ts";

/** The options of `startBroker`. */
export interface BrokerOptions {
  /** Default: `PRYEMBROKER`, or else 127.0.0.1. */
  host?: string;
  /** A port, or 0 for any. Default: `PRYEMBROKERPORT`, or else 6462. */
  port?: number;
  /** What servers and clients must prove. Default: `PRYEMBROKERTOKEN`, or else this user's token. */
  token?: string;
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

const LISTEN_FIXES = {
  EADDRINUSE:
    `A service may be hosting a broker there: try "pryem list", or choose another --port.`,
  other: "Check --host and --port.",
};
const BATCH = 100;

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
  const [usual] = brokerAddresses();
  const host = options.host ?? usual.host;
  const port = parsePort(`The option "port"`, options.port ?? usual.port);
  const { handshake, expiry } = timing();
  const policy = await policyFor("broker", options, logTo(options.logger));
  const lobby = new Lobby({ realm: "broker", policy, timeout: handshake });
  const wires = new Set<Wire>();
  const entries = new Map<string, { listing: Listing; owner: Channel; cancel(): void }>();

  async function attend(wire: Wire): Promise<void> {
    const admitted = await lobby.admit(wire);
    if (!admitted) return;
    const { channel, grant } = admitted;
    const own = new Set<string>();
    const remove = (id: string) => {
      if (!own.delete(id)) return;
      entries.get(id)?.cancel();
      entries.delete(id);
    };
    const ops: Record<string, (exchange: Exchange) => Fields | Promise<Fields>> = {
      register({ message }) {
        const listing = readListing(required(message, "server", "map"));
        const { id } = listing;
        if (entries.has(id) && !own.has(id)) {
          throw new PryemError("auth", `Another server has the id "${id}".`);
        }
        entries.get(id)?.cancel();
        entries.set(id, { listing, owner: channel, cancel: after(expiry, () => remove(id)) });
        own.add(id);
        return {};
      },
      unregister({ message }) {
        remove(required(message, "server", "string"));
        return {};
      },
      async list({ id }) {
        const all = [...entries.values()].map(({ listing }) => listing);
        for (let at = 0; at < all.length; at += BATCH) {
          channel.send({ op: "servers", id, servers: all.slice(at, at + BATCH) });
          await wire.drained();
        }
        return {};
      },
    };
    channel.decoder.limit = FRAME_LIMIT.broker;
    channel.send({ op: "ready", proof: grant.proof, capabilities: Object.keys(ops) });
    await respond(channel, {
      handle: (op) => Object.hasOwn(ops, op) ? ops[op] : undefined,
      reply: (message) => channel.send(message),
    });
    own.forEach(remove);
  }

  const listener = await listenTcp(host, port, (wire) => {
    if (options.unref) wire.unref();
    wires.add(wire);
    attend(wire).catch(() => {}).finally(() => {
      wires.delete(wire);
      wire.end();
    });
  }, LISTEN_FIXES);
  if (options.unref) listener.unref();
  const url = formatUrl(host, listener.port);
  logTo(options.logger)("info", `broker listening on ${url}`);
  const close = () => {
    listener.close();
    for (const wire of wires) wire.destroy();
    return Promise.resolve();
  };
  return { url, close, [Symbol.asyncDispose]: close };
}
