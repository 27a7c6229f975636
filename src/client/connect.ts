import { type LoggedIn, logIn } from "../auth/client/login.ts";
import type { Asker, Credentials, Trust } from "../auth/client/credentials.ts";
import { PryemError } from "../errors.ts";
import { lazy, whileConnecting } from "../runtime/lazy.ts";
import type { Listing } from "../protocol/listing.ts";
import type { Fields } from "../protocol/messages.ts";
import { timing, wrong } from "../settings.ts";
import { isAddress, parseAddress } from "../transport/address.ts";
import { promptly } from "./deadline.ts";
import type { ListOptions } from "./directory.ts";
import { asInterruption, Connection, type Output, type Session } from "./session.ts";

/** The options of `connect`. */
export interface ConnectOptions extends Credentials, Trust, ListOptions {
  /** Why you are connecting, for the server's audit log. */
  reason?: string;
  /** Steps down to an observer. A server that cannot promise this is refused. */
  readOnly?: boolean;
  /** Always go through the broker, or never. Default: only where the server cannot be reached. */
  proxy?: boolean;
  /** Takes output that no pending request's `onOutput` takes, such as a timer's or a late error. */
  onOutput?: Output;
  /** Runs every request in a sandbox, `call` too, unless the request says otherwise. */
  sandbox?: boolean;
  /** How long connecting may take, in ms. Default: `PRYEMNEGOTIMEOUT` for each step. */
  timeout?: number;
}

export interface OpenOptions extends ConnectOptions {
  ask?: Asker;
}

/** What a login says besides who it is. */
export function aboutOf({ reason, readOnly }: ConnectOptions): Fields {
  return { reason, readOnly: readOnly ? true : undefined };
}

/** The session of a login. An old server ignores `readOnly`, so its answer is checked. */
export function sessionOver(found: LoggedIn, options: ConnectOptions): Connection {
  if (options.readOnly && found.ready.role !== "observer") {
    found.channel.wire.end();
    const why = "This server is too old for a read-only session, so nothing was run. Upgrade it.";
    throw new PryemError("unsupported", why);
  }
  return new Connection(found, options.onOutput, options.sandbox);
}

async function reach(target: string | Listing, options: OpenOptions): Promise<LoggedIn> {
  const about = aboutOf(options);
  let settings = { ...options, timeout: timing().handshake, about, realm: "server" as const };
  let { proxy } = options;
  if (typeof target === "string" && isAddress(target)) {
    const address = parseAddress(target);
    if (!address.server) {
      return await logIn(address, settings).catch((cause) => {
        if (cause.code !== "connect" || !/^Cannot reach/.test(cause.message)) throw cause;
        throw new PryemError(
          "connect",
          `${cause.message} Is the service running? Try "pryem list".`,
          { cause: cause.cause },
        );
      });
    }
    // The URL's credentials are for the server, and never reach the broker.
    const { user = address.user, password = address.password } = options;
    settings = { ...settings, user, password, broker: address.url };
    [target, proxy] = [address.server, true];
  }
  const [{ lookUp }, { reachListed }] = await Promise.all([
    lazy(() => import("./directory.ts")),
    lazy(() => import("./route.ts")),
  ]);
  return await reachListed(
    typeof target === "string" ? await lookUp(target, settings) : target,
    settings,
    proxy,
  );
}

/** `connect`, with what only the command line uses. */
export async function open(
  target: string | Listing,
  options: OpenOptions = {},
): Promise<Connection> {
  if (typeof target === "string" ? !target : typeof target?.id !== "string") {
    throw wrong("The target", target, "a URL, a name, an id or a listing");
  }
  const found = await reach(target, options).catch((error) => {
    throw asInterruption(whileConnecting(error), options.signal);
  });
  return sessionOver(found, options);
}

/** `open`, for a caller that has no deadline of its own: it keeps to the option `timeout`. */
export function openPromptly(target: string | Listing, options: OpenOptions): Promise<Connection> {
  return promptly(options, (options) => open(target, options));
}

/**
 * Opens a session with a server, named by a URL, by a name or id at the broker, or by a listing.
 *
 * @example
 * ```ts
 * import { serve } from "@pryem/server";
 * import { connect } from "@pryem/server/client";
 *
 * await using server = await serve({ context: { cache: new Map([["a", 1]]) } });
 * await using session = await connect(server.url);
 * console.log(await session.evaluate("cache.size")); // 1
 * ```
 */
export function connect(target: string | Listing, options: ConnectOptions = {}): Promise<Session> {
  return openPromptly(target, options);
}
