import { Channel } from "../../protocol/channel.ts";
import { PryemError } from "../../errors.ts";
import { enter, type Realm } from "../../protocol/handshake.ts";
import { lazy } from "../../runtime/lazy.ts";
import type { Fields, Message } from "../../protocol/messages.ts";
import type { Wire } from "../../protocol/wire.ts";
import type { Address } from "../../transport/address.ts";
import { dial } from "../../transport/dial.ts";
import { ClientLogin } from "./client_login.ts";
import type { CredentialOptions, Destination } from "./credentials.ts";

/** A connection that is past its handshake. */
export interface LoggedIn {
  channel: Channel;
  realm: Realm;
  ready: Message;
  /** After a sign-on: gives the token with which to renew the session. */
  currentToken?(): Promise<string>;
}

export interface LogInOptions extends CredentialOptions {
  /** Sent with the login. */
  about?: Fields;
  /** What the peer must be. */
  realm?: Realm;
}

function explained(cause: PryemError, { url }: Destination, client: ClientLogin): PryemError {
  // Under TLS 1.3 a client learns that its certificate was refused only from the hang-up.
  if (client.mutual && /hung up/.test(cause.message)) {
    const why = "The client certificate was refused. Check its authority and its dates. " +
      "A server on Deno also needs X.509 version 3.";
    return new PryemError("tls", `${url}: ${why}`, { cause });
  }
  // A process with no descriptor free can do nothing but drop a connection.
  const doubt = cause.code === "protocol"
    ? " Is that a pryem port?"
    : /hung up/.test(cause.message)
    ? " It may be closing, or have too many open files."
    : "";
  return new PryemError(cause.code, `${url}: ${cause.message}${doubt}`, { cause });
}

/** Logs in over a wire that `open` gives. */
export async function logInOver(
  open: () => Promise<Wire>,
  to: Destination,
  options: LogInOptions,
): Promise<LoggedIn> {
  let asked = false;
  const noting = <T>(ask: (question: string) => T) => (question: string) => {
    asked = true;
    return ask(question);
  };
  const ask = options.ask &&
    { secret: noting(options.ask.secret), confirm: noting(options.ask.confirm) };
  const client = new ClientLogin(to, { ...options, ask });
  for (;; asked = false) {
    const channel = new Channel(await open());
    try {
      return { channel, ...await enter(channel, client, options.about ?? {}, options) };
    } catch (cause) {
      if (!(cause instanceof PryemError) || cause.code === "interrupted") throw cause;
      // The peer's patience may have ended while a person was answering.
      if (!asked || cause.code !== "connect") throw explained(cause, to, client);
    }
  }
}

/** Opens a wire. Over `wss://`, the option `ca` says who vouches for the ingress. */
export async function dialTrusting(address: Address, options: CredentialOptions): Promise<Wire> {
  const { ca } = options;
  if (ca === undefined || !address.url.startsWith("wss:")) return await dial(address, options);
  const { readTlsFiles } = await lazy(() => import("../pem.ts"));
  return await dial(address, { ...options, authority: readTlsFiles({ ca }, () => "--ca").ca });
}

/** Dials an address, unless `dialled` is a fresh wire to it, and logs in. */
export function logIn(address: Address, options: LogInOptions, dialled?: Wire): Promise<LoggedIn> {
  const { url, host, tls } = address;
  const to = { url, host, tls, name: url.replace(/^pryems?:\/\//, ""), realm: options.realm };
  const unused = dialled ? [dialled] : [];
  return logInOver(async () => unused.pop() ?? await dialTrusting(address, options), to, {
    ...options,
    user: options.user ?? address.user,
    password: options.password ?? address.password,
  });
}
