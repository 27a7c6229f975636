import { UsageError } from "../../../errors.ts";

/** One Redis process. With port 0, `host` is the path of a Unix socket. */
export interface RedisNode {
  host: string;
  port: number;
}

export interface Login {
  username?: string;
  password?: string;
  /** `NAME@host` is a password to redis-cli and a user to ioredis, so both are tried. */
  ambiguous?: boolean;
}

/** Where Redis is, and how to log in. */
export interface RedisAddress {
  /** One Redis, some nodes of a cluster, or the sentinels. */
  nodes: RedisNode[];
  sentinel?: { master: string; login: Login };
  login: Login;
  database: number;
  family?: number;
  /** All but `servername` are paths. */
  tls?: { ca?: string; cert?: string; key?: string; servername?: string };
  /** The names of options that mean nothing to a broker. */
  ignored: string[];
  /** The URL without its user, password and options. */
  shown: string;
}

const TLS_OPTIONS = ["ca", "cert", "key", "servername"];
const SENTINEL_OPTIONS = ["sentinelUsername", "sentinelPassword"];
const OPTIONS = ["db", "family", "username", "password", "port", "path", ...TLS_OPTIONS];
/** Only after one of these is an @ taken for part of an option, and not the end of a password. */
const FIRST_OPTION = new RegExp(`\\?(${[...OPTIONS, ...SENTINEL_OPTIONS].join("|")})=`);
const SHAPE = "redis[s]://[[USER:]PASSWORD@]HOST[:PORT][/DATABASE]";
const SENTINEL_SHAPE = "redis[s]+sentinel://[[USER:]PASSWORD@]HOST[:PORT],…/MASTER[/DATABASE]";

export function formatNode({ host, port }: RedisNode): string {
  return port ? `${host.includes(":") ? `[${host}]` : host}:${port}` : host;
}

function parseNode(text: string, usual: string): RedisNode {
  const { hostname, port } = new URL(`redis://${text.replace(/^(?=:|$)/, "127.0.0.1")}`);
  if (!/^[1-9]\d{0,4}$/.test(port || usual)) throw new TypeError();
  return { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || usual) };
}

function parseLogin(credentials: string, options: URLSearchParams): Login {
  const [first, second] = /^([^:]*)(?::(.*))?$/s.exec(credentials)!.slice(1)
    .map((part) => part && decodeURIComponent(part));
  const [username, password] = ["username", "password"].map((n) => options.get(n) || undefined);
  if (first && second === undefined && !password) {
    return { username, password: first, ambiguous: !username };
  }
  return { username: first || username, password: second || password };
}

function parseTls(secure: boolean, options: URLSearchParams): RedisAddress["tls"] {
  const [ca, cert, key, servername] = TLS_OPTIONS.map((name) => options.get(name) ?? undefined);
  if (!secure && (options.has("tls") || TLS_OPTIONS.some((name) => options.has(name)))) {
    throw new UsageError("The store's URL has options for TLS, so it must start with rediss.");
  }
  if ((cert === undefined) !== (key === undefined)) {
    throw new UsageError(`Give "cert" and "key" together in the store's URL.`);
  }
  return secure ? { ca, cert, key, servername } : undefined;
}

/** Gives a scheme to the forms that ioredis takes without one. */
function withScheme(text: string): string {
  if (/^\d+$/.test(text)) return `redis://:${text}`;
  if (text.startsWith("//")) return `redis:${text}`;
  if (text.startsWith("/")) return `unix://${text}`;
  return !text.includes("://") && /:\d+(\?|$)/.test(text) ? `redis://${text}` : text;
}

/** Its errors never quote the URL, where a mistake may have put the password anywhere. */
export function parseRedisUrl(text: string): RedisAddress {
  const [, written, secure, sentinel, rest] =
    /^(unix|(?:redis|valkey)(s)?(\+sentinel)?):\/\/(.*)$/is.exec(withScheme(text.trim())) ?? [];
  if (!written) throw new UsageError(`The store must be "memory" or a redis:// URL.`);
  const scheme = written.toLowerCase();
  try {
    const at = rest.startsWith("/") ? -1 : rest.split(FIRST_OPTION)[0].lastIndexOf("@");
    const [, hosts, path, query] = /^([^/?#]*)([^?#]*)(?:\?([^#]*))?$/.exec(rest.slice(at + 1))!;
    // A + in a password or a path is not a space.
    const options = new URLSearchParams(query?.replaceAll("+", "%2B"));
    const socket = scheme === "unix" ? decodeURIComponent(path) : options.get("path");
    const parts = scheme === "unix" ? [] : path.replace(/^\/|\/$/g, "").split("/");
    const master = sentinel && decodeURIComponent(parts.shift()!);
    const database = parts.join("/") || options.get("db") || "0";
    if (!/^\d{1,9}$/.test(database) || master === "" || socket === "") throw new TypeError();
    if (scheme === "unix" && hosts || /^,|,,|,$/.test(hosts)) throw new TypeError();
    const family = options.get("family")?.replace(/^IPv/i, "");
    if (family !== undefined && !/^[046]$/.test(family)) {
      throw new UsageError(`"family" in the store's URL must be 0, 4 or 6.`);
    }
    const port = options.get("port") ?? (sentinel ? "26379" : "6379");
    const nodes = socket
      ? [{ host: socket, port: 0 }]
      : hosts.split(",").map((each) => parseNode(each, port));
    const [username, password] = SENTINEL_OPTIONS.map((name) => options.get(name) || undefined);
    const known = [...OPTIONS, "tls", ...sentinel ? SENTINEL_OPTIONS : []];
    const place = [nodes.map(formatNode).join(), ...master ? [master] : [], Number(database)];
    return {
      nodes,
      sentinel: master ? { master, login: { username, password } } : undefined,
      login: parseLogin(rest.slice(0, Math.max(at, 0)), options),
      database: Number(database),
      family: family === undefined ? undefined : Number(family),
      tls: parseTls(Boolean(secure), options),
      ignored: [...new Set(options.keys())].filter((name) => !known.includes(name)),
      shown: socket ? `unix://${socket}?db=${database}` : `${scheme}://${place.join("/")}`,
    };
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(
      `The store's URL must look like ${sentinel ? SENTINEL_SHAPE : SHAPE}. ` +
        "Percent-encode any % in the password.",
    );
  }
}
