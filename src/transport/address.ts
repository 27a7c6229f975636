import { UsageError } from "../errors.ts";
import { BROKER_PORT, LOOPBACK, parsePort, SERVER_PORT } from "../settings.ts";
import { variable } from "../runtime/permissions.ts";

/** Where to connect. `url` never holds the credentials, so it is safe to show. */
export interface Address {
  kind: "tcp" | "unix" | "ws";
  url: string;
  host: string;
  port: number;
  path: string;
  /** Whether the scheme demands TLS. */
  tls: boolean;
  user?: string;
  password?: string;
  /** Where the address is a broker's: the id or name of the server behind it. */
  server?: string;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|::1|(::ffff:)?127(\.\d{1,3}){3})$/i.test(host);
}

export function formatUrl(host: string, port: number, tls = false): string {
  return `pryem${tls ? "s" : ""}://${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** What Deno's --allow-net must name for a connection. */
export function scopeOf({ kind, host, port }: Address): string | undefined {
  return kind === "unix" ? undefined : formatUrl(host, port).slice("pryem://".length);
}

/** The target that reaches a server through a broker. */
export function throughBroker({ kind, url }: Address, id: string): string {
  if (kind === "unix") return id;
  const before = kind === "tcp" ? "/" : url.includes("?") ? "&server=" : "?server=";
  return url + before + encodeURIComponent(id);
}

/** Whether a target is an address, and not a name or id to look up at the broker. */
export function isAddress(target: string): boolean {
  return /^([a-z][a-z\d+.-]*:\/\/|unix:|(\S*@)?(\[[^\]]+\]|[^\s:]+):\d+$)/i.test(target);
}

/** A target without its credentials, for messages. */
export function redact(target: string): string {
  return target.replace(/^([a-z][a-z\d+.-]*:\/\/)?.*@/is, "$1");
}

export function parseAddress(target: string, defaultPort: number = SERVER_PORT): Address {
  const bad = (why: string) => new UsageError(`${JSON.stringify(redact(target))} ${why}`);
  if (target.startsWith("unix:")) {
    const path = target.replace(/^unix:(\/\/(?=\/))?/, "");
    if (!path) throw bad("lacks the socket's path, as in unix:/run/app.sock.");
    return { kind: "unix", url: `unix:${path}`, host: "localhost", port: 0, path, tls: false };
  }
  // The last @ ends the credentials, so that a password with /, ? or # is never read as a host.
  const [, given = "pryem", credentials, rest] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(?:(.*)@)?(.*)$/is
    .exec(target)!;
  const scheme = given.toLowerCase();
  if (!/^(pryem|ws)s?$/.test(scheme)) {
    throw bad("has an unknown scheme. Use pryem://, pryems://, ws://, wss:// or unix:.");
  }
  const [, user, password] = /^([^:]*)(?::(.*))?$/s.exec(credentials ?? "")!;
  let url: URL;
  let secrets: Pick<Address, "user" | "password" | "server">;
  try {
    url = new URL(`${scheme}://${rest}`);
    if (!url.hostname) throw new Error("no host");
  } catch {
    throw bad("is not a valid address, such as pryem://127.0.0.1:6463.");
  }
  try {
    secrets = {
      user: user ? decodeURIComponent(user) : undefined,
      password: password === undefined ? undefined : decodeURIComponent(password),
      server: (scheme.startsWith("ws")
        ? url.searchParams.get("server")
        : decodeURIComponent(url.pathname.slice(1))) || undefined,
    };
  } catch {
    throw bad("has a bad % escape in its user, password or path. Write % as %25.");
  }
  const host = url.hostname.replace(/^\[|\]$/g, "").toLowerCase();
  if (secrets.server) url.searchParams.delete("server");
  const path = url.pathname + url.search;
  if (scheme.startsWith("ws")) {
    const port = Number(url.port || (scheme === "wss" ? 443 : 80));
    return { kind: "ws", url: url.href, host, port, path, tls: false, ...secrets };
  }
  const port = Number(url.port || defaultPort);
  const tls = scheme === "pryems";
  return { kind: "tcp", url: formatUrl(host, port, tls), host, port, path, tls, ...secrets };
}

/** The brokers named by an option (one, a list, or a list with commas), or else the variables. */
export function brokerAddresses(given?: string | readonly string[]): Address[] {
  const port = parsePort("PRYEMBROKERPORT", variable("PRYEMBROKERPORT") ?? BROKER_PORT);
  const fromVariable = given === undefined;
  const all = [given ?? variable("PRYEMBROKER") ?? LOOPBACK].flat()
    .flatMap((each) => each.split(",")).map((each) => each.trim()).filter(Boolean);
  try {
    if (!all.length) throw new UsageError("names no broker.");
    return all.map((each) =>
      parseAddress(/^[\da-f]*:[\da-f]*:[\da-f:]*$/i.test(each) ? `[${each}]` : each, port)
    );
  } catch (error) {
    throw new UsageError(`${fromVariable ? "PRYEMBROKER" : "broker"}: ${(error as Error).message}`);
  }
}
