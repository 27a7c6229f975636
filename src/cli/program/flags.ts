import type { OpenOptions } from "../../client/connect.ts";
import { UsageError } from "../../errors.ts";
import { isAddress, parseAddress } from "../../transport/address.ts";
import { asker } from "../terminal/ask.ts";

/** The parsed flags of any command. */
export interface Flags {
  broker?: string[];
  brokerCa?: string;
  brokerFingerprint?: string;
  where?: Record<string, string>;
  proxy?: boolean;
  all?: boolean;
  concurrency?: number;
  wait?: boolean;
  until?: boolean;
  user?: string;
  identity?: string;
  ca?: string;
  fingerprint?: string;
  cert?: string;
  key?: string;
  reason?: string;
  readOnly?: boolean;
  timeout?: number;
  stretch?: number;
  sandbox?: boolean;
  pager?: boolean;
  json?: boolean;
  file?: string;
  host?: string;
  port?: number;
  store?: string;
  tls?: boolean;
  authorizedKeys?: string;
  oidcIssuer?: string;
  oidcAudience?: string;
  origin?: string[];
  insecure?: boolean;
}

/** The flags that filter and sort the broker's table, and add columns to it. */
export interface TableFlags extends Flags {
  filterHost?: RegExp;
  filterName?: RegExp;
  filterSsl?: boolean;
  sortHost?: boolean;
  sortName?: boolean;
  sortPort?: boolean;
  sortSsl?: boolean;
  details?: string[];
  metrics?: string[];
  ignoreLocalhost?: boolean;
  watch?: boolean;
}

/** For reaching a server. The broker is shown the same certificate and SSH key. */
export function connectOptions(flags: Flags, signal?: AbortSignal): OpenOptions {
  const { broker, user, identity, ca, fingerprint, cert, key, reason, sandbox, proxy, where } =
    flags;
  return {
    broker,
    brokerAccess: { ca: flags.brokerCa, fingerprint: flags.brokerFingerprint, cert, key, identity },
    user,
    identity,
    ca,
    fingerprint,
    cert,
    key,
    reason,
    readOnly: flags.readOnly,
    sandbox,
    proxy,
    where,
    timeout: flags.timeout,
    signal,
    ask: asker(),
  };
}

/** Where no server is being reached, the flags of trust and identity are about the broker. */
export function listOptions(flags: Flags, signal?: AbortSignal): OpenOptions {
  const options = connectOptions(flags, signal);
  const { user, brokerCa, brokerFingerprint } = flags;
  const trust = (brokerCa ?? brokerFingerprint) === undefined &&
    { ca: flags.ca, fingerprint: flags.fingerprint };
  return { ...options, brokerAccess: { ...options.brokerAccess, ...trust, user } };
}

/** A server's own URL involves no broker, so these flags would be ignored in silence. */
export function checkTarget(target: string, { where, proxy }: Flags): void {
  if (!(where || proxy) || !isAddress(target) || parseAddress(target).server) return;
  throw new UsageError(
    `${where ? "--where" : "--proxy"} needs a name or id at the broker, not a server's URL.`,
  );
}
