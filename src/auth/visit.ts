import { Channel } from "../protocol/channel.ts";
import { PryemError } from "../protocol/errors.ts";
import { enter, type Realm } from "../protocol/handshake.ts";
import type { Fields, Message } from "../protocol/messages.ts";
import type { Address } from "../transport/address.ts";
import { dial, type DialOptions } from "../transport/dial.ts";
import { type Credentials, visitorFor } from "./visitor.ts";

/** A connection that is past its handshake. */
export interface Visit {
  channel: Channel;
  realm: Realm;
  ready: Message;
}

export interface VisitOptions extends DialOptions, Credentials {
  /** Sent with the login. */
  about?: Fields;
}

/** Dials an address and logs in. */
export async function visit(address: Address, options: VisitOptions): Promise<Visit> {
  const channel = new Channel(await dial(address, options));
  const user = options.user ?? address.user;
  const password = options.password ?? address.password;
  try {
    const visitor = visitorFor({ ...options, user, password });
    return { channel, ...await enter(channel, visitor, options.about ?? {}, options) };
  } catch (cause) {
    if (!(cause instanceof PryemError) || cause.code === "interrupted") throw cause;
    const doubt = cause.code === "protocol" ? " Is that a pryem port?" : "";
    throw new PryemError(cause.code, `${address.url}: ${cause.message}${doubt}`, { cause });
  }
}
