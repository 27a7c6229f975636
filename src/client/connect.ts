import { type Visit, visit } from "../auth/visit.ts";
import type { Asker, Credentials, Trust } from "../auth/visitor.ts";
import { PryemError } from "../protocol/errors.ts";
import { timing, wrong } from "../protocol/settings.ts";
import { isAddress, parseAddress } from "../transport/address.ts";
import type { ListOptions } from "./directory.ts";
import { asInterruption, Connection, type Output, type Session } from "./session.ts";

/** The options of `connect`. */
export interface ConnectOptions extends Credentials, Trust, ListOptions {
  /** Why you are connecting, for the server's audit log. */
  reason?: string;
  /** Takes output that no pending request's `onOutput` takes, such as a timer's or a late error. */
  onOutput?: Output;
  /** Runs every request in a sandbox, `call` too, unless the request says otherwise. */
  sandbox?: boolean;
}

export interface OpenOptions extends ConnectOptions {
  ask?: Asker;
}

async function reach(target: string, options: OpenOptions): Promise<Visit> {
  const settings = {
    ...options,
    timeout: timing().handshake,
    about: { reason: options.reason },
    realm: "server" as const,
  };
  const urls = isAddress(target)
    ? [target]
    : (await (await import("./directory.ts")).lookUp(target, options)).urls;
  let failure = new PryemError("connect", `"${target}" has no address.`);
  for (const url of urls) {
    try {
      return await visit(parseAddress(url), settings);
    } catch (error) {
      if (!(error instanceof PryemError) || error.code !== "connect") throw error;
      failure = error;
    }
  }
  throw new PryemError("connect", `${failure.message} Is the service running? Try "pryem list".`, {
    cause: failure.cause,
  });
}

/** `connect`, with what only the command line uses. */
export async function open(target: string, options: OpenOptions = {}): Promise<Connection> {
  if (typeof target !== "string" || !target) throw wrong("The target", target, "a URL, name or id");
  const found = await reach(target, options).catch((error) => {
    throw asInterruption(error, options.signal);
  });
  return new Connection(found, options.onOutput, options.sandbox);
}

/**
 * Opens a session with a server, named by a URL or by a name or id that the broker knows.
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
export function connect(target: string, options: ConnectOptions = {}): Promise<Session> {
  return open(target, options);
}
