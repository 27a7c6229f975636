import { messageOf } from "../../../errors.ts";
import type { RedisAddress } from "./address.ts";
import { refused } from "./client.ts";

const FIXES: [RegExp, string][] = [
  [
    /^no sentinel.*(WRONGPASS|NOAUTH|ERR AUTH)/,
    "Check sentinelUsername and sentinelPassword in the store's URL.",
  ],
  [/No such master/, "Check the master's name in the store's URL."],
  [/^(WRONGPASS|NOAUTH|ERR AUTH)/, "Check the user and password in the store's URL."],
  [
    /NOPERM|\bACL\b|can't (run|access|publish)/,
    "Allow that user the keys and channels pryem:* and the commands in docs/reference/brokers.md.",
  ],
  [
    /^ERR unknown command .(EVAL|SELECT)/i,
    "If this is a sentinel, write redis+sentinel://HOST:PORT/MASTER.",
  ],
  [/^READONLY|read only replica/, "This is a replica: name its primary, or the sentinels."],
  [/SELECT is not allowed in cluster/, "A cluster has only the database 0."],
  [/^CLUSTERDOWN/, `Check it with "redis-cli --cluster check".`],
  [/\bOOM\b/, "Raise its maxmemory, or give pryem a Redis of its own."],
  [
    /certificate.?required|alert/i,
    "If Redis wants a client certificate, add ?cert=FILE&key=FILE to the store's URL, from an authority that it trusts.",
  ],
  [
    /not valid for (the )?name/i,
    "Add ?servername=NAME to the store's URL, with a name that its certificate has.",
  ],
  [/Issue it again/, ""],
  [/certificate/i, "Name the file of its authority with ?ca=FILE in the store's URL."],
];

/** A failure in words. Redis quotes the arguments of a command that it does not know, be that AUTH. */
export function explain(error: unknown, address: RedisAddress): string {
  const { code, cause } = (error ?? {}) as { code?: string; cause?: unknown };
  if (code === "ECONNREFUSED") return "connection refused";
  const text = messageOf(error).replace(/, with args beginning[^]*|\.?\s*$/, "")
    .replace(/^\w+:error:\w+:SSL routines:\w*:([^:]+)[^]*/, "$1");
  if (refused(error, "WRONGPASS")) return text;
  const hidden = [address.login.password, address.sentinel?.login.password]
    .reduce<string>((rest, secret) => secret ? rest.replaceAll(secret, "***") : rest, text);
  return cause ? `${hidden}: ${explain(cause, address)}` : hidden;
}

/** What to do about a failure that `explain` has put in words. */
export function fixFor(why: string, { tls }: RedisAddress): string {
  const usual = "Check the store's URL, and that Redis is running.";
  // A refused client certificate often shows only as a closed socket.
  return FIXES.find(([pattern]) => pattern.test(why))?.[1] ??
    (tls && /closed|reset|EPIPE/i.test(why)
      ? `${usual} If it wants a client certificate, add ?cert=FILE&key=FILE to the URL.`
      : usual);
}
