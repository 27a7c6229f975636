import type { ConnectOptions } from "../client/connect.ts";

/** The parsed flags of any command. */
export interface Flags {
  broker?: string;
  user?: string;
  timeout?: number;
  stretch?: number;
  sandbox?: boolean;
  pager?: boolean;
  json?: boolean;
  file?: string;
  host?: string;
  port?: number;
}

export function connectOptions(flags: Flags, signal?: AbortSignal): ConnectOptions {
  return { broker: flags.broker, user: flags.user, sandbox: flags.sandbox, signal };
}
