/** Turns options and variables into settings, and names whichever is wrong. */
import { UsageError } from "../errors.ts";
import { MAX_NAME } from "../protocol/listing.ts";
import { checkKinds, flag, LOOPBACK, parsePort, type Timing, timing, wrong } from "../settings.ts";
import { enforcer, flagFor, permitted, variable } from "../runtime/permissions.ts";
import { randomHex } from "../runtime/crypto.ts";
import { dirname, stemOf } from "../runtime/paths.ts";
import { mainScript, pm2Setting } from "../runtime/program.ts";
import {
  type Address,
  brokerAddresses,
  isLoopback,
  parseAddress,
  scopeOf,
} from "../transport/address.ts";
import { parseOrigins } from "../transport/websocket/origins.ts";
import { ACCESS_KINDS, safeTls, type TlsOptions } from "../auth/server/options.ts";
import type { Command } from "../console/command.ts";
import { checkRoles } from "./roles.ts";
import { errorsKept } from "./errors.ts";
import type { BrokerLinkOptions, Commands, Hooks, Limits, ServeOptions } from "./options.ts";
import { SANDBOX_KINDS, sandboxFrom, type SandboxOptions } from "../sandbox/options.ts";

export interface BrokerConfig extends Omit<BrokerLinkOptions, "url"> {
  addresses: Address[];
}

export interface Config {
  options: ServeOptions;
  id: string;
  name: string;
  host: string;
  port: number | "auto";
  externalUrl?: string;
  audit?: ServeOptions["audit"];
  origins?: string[];
  /** Absent where the listener uses none. */
  tls?: TlsOptions;
  broker?: BrokerConfig;
  limits: Required<Limits>;
  sandbox?: Required<SandboxOptions>;
  timing: Timing;
  /** The author's commands; nothing for one that is removed. */
  commands: [string, Command | undefined][];
}

/** What each option may be, by `typeof`. */
const KINDS: Record<keyof ServeOptions, string> = {
  target: "",
  context: "object function",
  binding: "function",
  name: "string",
  id: "string",
  details: "object",
  host: "string",
  port: "",
  path: "string",
  listen: "boolean",
  externalUrl: "string",
  origins: "object",
  ...ACCESS_KINDS,
  roles: "object function",
  redact: "object",
  audit: "string function",
  broker: "boolean string object",
  limits: "object",
  sandbox: "boolean object",
  shell: "boolean",
  commands: "object",
  hooks: "object",
  prompt: "string function",
  print: "function",
  logger: "boolean function object",
  signal: "object",
  unref: "boolean",
  enabled: "boolean",
};

const HOOKS: Record<keyof Hooks, string> = {
  beforeSession: "function",
  afterSession: "function",
  authAttempt: "function",
  authFail: "function",
  authOk: "function",
};

function limitsFrom(given: Limits = {}): Required<Limits> {
  const limits = {
    timeout: given.timeout ?? Math.min(30_000, given.maxTimeout ?? Infinity),
    stretch: given.stretch ?? Math.min(1000, given.maxStretch ?? Infinity),
    maxTimeout: given.maxTimeout ?? given.timeout ?? Infinity,
    maxStretch: given.maxStretch ?? given.stretch ?? 10_000,
    output: given.output ?? 8 * 1024 * 1024,
    memory: given.memory ?? 128 * 1024 * 1024,
  };
  checkKinds(
    given,
    Object.fromEntries(Object.keys(limits).map((key) => [key, "number"])),
    "limits.",
  );
  for (const [name, value] of Object.entries(given)) {
    if (value !== undefined && !(value > 0)) throw wrong(`"limits.${name}"`, value, "above 0");
  }
  // A reply has to fit in a frame.
  return { ...limits, output: Math.min(limits.output, 256 * 1024 * 1024) };
}

function brokerFrom(
  { broker: given = true, listen, auth, insecure }: ServeOptions,
): BrokerConfig | undefined {
  if (given === false) return undefined;
  const plain = typeof given === "string" || Array.isArray(given);
  const options: BrokerLinkOptions = given === true ? {} : plain ? { url: given } : given;
  checkKinds(options, {
    url: "string object",
    token: "string",
    remote: "boolean",
    ca: "string object",
    fingerprint: "string",
    cert: "string object",
    key: "string object",
    identity: "string",
  }, "broker.");
  const { url, ...rest } = options;
  const addresses = brokerAddresses(url);
  const far = addresses.find(({ host }) => !isLoopback(host));
  if (far && auth === false && !insecure) {
    throw new UsageError(
      `auth: false would let in every user of the broker ${far.url}. Remove it, or add insecure: true if you mean it.`,
    );
  }
  return {
    ...rest,
    addresses,
    remote: (options.remote ?? flag("PRYEMREMOTEBROKER")) || listen === false,
  };
}

function commandsFrom(given: Commands = []): Config["commands"] {
  const entries = Array.isArray(given)
    ? given.map((command) => [command?.name, command] as const)
    : Object.entries(given);
  return entries.map(([name, command]) => {
    if (!/^[a-z_$][^\s]*$/i.test(name ?? "")) throw wrong("A command's name", name, "one word");
    if (!command) return [name, undefined];
    const record = typeof command === "function" ? { summary: "", run: command } : command;
    if (typeof record.run === "function") {
      return [name, { ...record, name, summary: record.summary ?? "" }];
    }
    throw wrong(`"run" of the command "${name}"`, record.run, "a function");
  });
}

/** Names of scripts and folders that do not tell one program from another. */
const COMMONPLACE = /^(index|main|mod|app|server|src|dist|build|lib|bin|usr|opt|srv|var|www)$/;

/** The name at pm2, or the main script's, or its project's where that says nothing. */
function programName(): string {
  const given = pm2Setting("name");
  let path = mainScript();
  const stem = () => stemOf(path);
  // Unless it is told a name, pm2 takes the script's.
  if (given && given !== stem()) return given.slice(0, MAX_NAME);
  while (COMMONPLACE.test(stem())) path = dirname(path);
  return stem().replace(/^\W.*/, "") || variable("npm_package_name")?.replace(/^@.*\//, "") ||
    "pryem";
}

function label(name: string, value: string): string {
  if (value && value.length <= MAX_NAME) return value;
  throw new UsageError(`${name} must have 1 to ${MAX_NAME} characters.`);
}

function portFrom(given: unknown): number | "auto" {
  const port = given ?? variable("PRYEMPORT") ?? "auto";
  if (port === "auto") return port;
  return parsePort(given === undefined ? "PRYEMPORT" : `The option "port"`, port, ` or "auto"`);
}

function externalUrlFrom(given?: string): string | undefined {
  const url = given ?? variable("PRYEMURL");
  try {
    return url && parseAddress(url).url;
  } catch (error) {
    throw new UsageError(`${given ? "externalUrl" : "PRYEMURL"}: ${(error as Error).message}`);
  }
}

/** One error for all that is missing, so that the user does not meet them one restart at a time. */
function checkPermissions({ host, port, broker, options: { path, listen } }: Config): void {
  const missing = new Set<string>();
  const need = (wanted: Parameters<typeof permitted>[0], named = wanted) => {
    if (!permitted(wanted)) missing.add(flagFor(named, true));
  };
  const shown = host.includes(":") ? `[${host}]` : host;
  if (listen === false) {
    for (const scope of broker?.addresses.flatMap((each) => scopeOf(each) ?? []) ?? []) {
      need({ name: "net", host: scope });
    }
  } else if (path) {
    for (const name of ["read", "write"] as const) need({ name, path: dirname(path) });
    // To Node, a Unix socket is network too.
    if (enforcer === "Node") need({ name: "net" });
  } else {
    const scope = port === "auto" ? shown : `${shown}:${port}`;
    need({ name: "net", host: scope }, { name: "net", host: shown });
  }
  if (!permitted({ name: "env", variable: "PRYEMTOKEN" })) missing.add("--allow-env='PRYEM*'");
  if (missing.size) {
    throw new UsageError(`pryem needs more permissions. Add: ${[...missing].join(" ")}`);
  }
}

/** Also for a server that is switched off, so that a misspelt option shows before production. */
export function checkOptions(options: ServeOptions): void {
  if (typeof options !== "object" || !options) throw wrong("The options", options, "an object");
  checkKinds(options, KINDS);
  checkRoles(options.roles, options.redact);
  checkKinds(options.hooks ?? {}, HOOKS, "hooks.");
  if (typeof options.sandbox === "object") checkKinds(options.sandbox, SANDBOX_KINDS, "sandbox.");
}

export function identityOf(options: ServeOptions): Pick<Config, "id" | "name"> {
  return {
    id: label(`The option "id"`, options.id ?? randomHex(6)),
    name: label("The name", options.name ?? variable("PRYEMNAME") ?? programName()),
  };
}

export function configure(options: ServeOptions): Config {
  checkOptions(options);
  const sandbox = options.sandbox === true ? {} : options.sandbox ?? {};
  errorsKept();
  const config = {
    options,
    ...identityOf(options),
    host: (options.host || variable("PRYEMHOST") || LOOPBACK).replace(/^\[|\]$/g, ""),
    port: options.listen === false ? 0 : portFrom(options.port),
    audit: options.audit ?? variable("PRYEMAUDIT"),
    externalUrl: externalUrlFrom(options.externalUrl),
    origins: parseOrigins(options.origins),
    broker: brokerFrom(options),
    limits: limitsFrom(options.limits),
    sandbox: sandbox ? sandboxFrom(sandbox) : undefined,
    timing: timing(),
    commands: commandsFrom(options.commands),
  };
  const tls = safeTls(options, options.path || options.listen === false ? undefined : config.host);
  checkPermissions(config);
  return { ...config, tls };
}
