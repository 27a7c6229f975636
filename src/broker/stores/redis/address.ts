import { UsageError } from "../../../errors.ts";

/** Where Redis is, and how to log in. */
export interface RedisAddress {
  host: string;
  port: number;
  tls: boolean;
  database: number;
  username?: string;
  password?: string;
  /** The URL without its user and password. */
  shown: string;
}

/** Its error never quotes the URL, where a mistake may have put the password anywhere. */
export function parseRedisUrl(text: string): RedisAddress {
  try {
    const { protocol, hostname, port, pathname, username, password, search, hash } = new URL(text);
    if (!hostname || search || hash || !/^\/?\d{0,9}$/.test(pathname)) throw new TypeError();
    const database = Number(pathname.slice(1));
    return {
      host: hostname.replace(/^\[|\]$/g, ""),
      port: Number(port || 6379),
      tls: protocol === "rediss:",
      database,
      username: decodeURIComponent(username) || undefined,
      password: decodeURIComponent(password) || undefined,
      shown: `${protocol}//${hostname}:${port || 6379}/${database}`,
    };
  } catch {
    throw new UsageError(
      "The store's URL must look like redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]. " +
        "Percent-encode any / ? # or % in the password.",
    );
  }
}
