import type { OpenOptions } from "../client/connect.ts";
import { asker } from "./ask.ts";

/** The parsed flags of any command. */
export interface Flags {
  broker?: string;
  user?: string;
  identity?: string;
  ca?: string;
  fingerprint?: string;
  cert?: string;
  key?: string;
  reason?: string;
  since?: number;
  until?: number;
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
  origin?: string[];
  insecure?: boolean;
}

export function connectOptions(flags: Flags, signal?: AbortSignal): OpenOptions {
  const { broker, user, identity, ca, fingerprint, cert, key, reason, sandbox } = flags;
  return {
    broker,
    user,
    identity,
    ca,
    fingerprint,
    cert,
    key,
    reason,
    sandbox,
    signal,
    ask: asker(),
  };
}
