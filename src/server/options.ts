import type { AccessOptions } from "../auth/server/options.ts";
import type { Credentials, Trust } from "../auth/client/credentials.ts";
import type { Command } from "../console/command.ts";
import type { Roles } from "./roles.ts";
import type { Role, SessionInfo } from "../console/host.ts";
import type { Binding } from "../eval/scope/scope.ts";
import type { AuditRecord } from "./audit/format.ts";
import type { Logger } from "../text/log.ts";
import type { SandboxOptions } from "../sandbox/options.ts";

/** Bounds on what one request may cost. Times are in ms and sizes in bytes. */
export interface Limits {
  /** How long a request may take. Default: 30 s, and no bound at an interactive prompt. */
  timeout?: number;
  /** How long evaluated code may hold the event loop at a stretch. Default: 1 s. */
  stretch?: number;
  /** The most that a client may raise `timeout` to. Default: `timeout` if it is set, else any. */
  maxTimeout?: number;
  /** The most that a client may raise `stretch` to. Default: `stretch` if it is set, else 10 s. */
  maxStretch?: number;
  /** The size of one value, and of the output that waits for a slow client. Default: 8 MB. */
  output?: number;
  /** What one sandbox may use, heap and buffers alike. Default: 128 MB. */
  memory?: number;
}

/** The broker that a server registers with. */
export interface BrokerLinkOptions extends Trust, Pick<Credentials, "cert" | "key" | "identity"> {
  /** Its address, or several. Default: `PRYEMBROKER` and `PRYEMBROKERPORT`. */
  url?: string | string[];
  /** Default: `PRYEMBROKERTOKEN`, or else this user's token. */
  token?: string;
  /** Never start a broker in this process. Default: `PRYEMREMOTEBROKER`. */
  remote?: boolean;
}

/** Calls that a server makes as things happen. One that throws is reported, and harms nothing. */
export interface Hooks {
  /** A client has logged in. Its first request waits for this. */
  beforeSession?(session: SessionInfo): unknown;
  /** A session has ended. */
  afterSession?(session: SessionInfo): unknown;
  /** Someone is trying to log in. `method` is `token`, `password`, `key` or `none`. */
  authAttempt?(user: string, address: string, method: string): unknown;
  /** A try has failed. */
  authFail?(user: string, address: string, method: string): unknown;
  /** A try has succeeded. */
  authOk?(user: string, address: string, method: string): unknown;
}

/** What the default prompt shows. */
export interface PromptInfo {
  /** The number of the next input. */
  input: number;
  /** The server's name. */
  name: string;
  /** A word for the current object. */
  object: string;
  /** How many objects `cd` has entered. */
  depth: number;
  /** Who is connected. */
  user: string;
  /** What they may do. */
  role: Role;
}

/** Gives the text for a value at the prompt, or nothing for the usual text. */
export type Printer = (
  value: unknown,
  options: { colors: boolean; width: number; print(value: unknown): string },
) => string | undefined;

/** Commands by name: a record or its `run` adds or replaces one, and `false` removes one. */
export type Commands =
  | Command[]
  | Record<string, Omit<Command, "name"> | Command["run"] | false | null>;

/** The options of `serve`. Each beats its environment variable. */
export interface ServeOptions extends AccessOptions {
  /** `this` and `self` at the prompt; its members are names there too. Default: the control panel. */
  target?: unknown;
  /** Names at the prompt. */
  context?: object;
  /** Pass `(code) => eval(code)` to make the caller's own variables readable and writable. */
  binding?: Binding;
  /** What the prompt and the broker call it. Default: `PRYEMNAME`, or else the program's name. */
  name?: string;
  /** Unique at the broker. Default: random. */
  id?: string;
  /** Facts to show on connecting and at the broker. */
  details?: Record<string, unknown>;
  /** Default: `PRYEMHOST`, or else 127.0.0.1. */
  host?: string;
  /** A port, 0 for any, or `"auto"`: the first free from 6463. Default: `PRYEMPORT`, or `"auto"`. */
  port?: number | "auto";
  /** A Unix socket to listen on, in place of a port. */
  path?: string;
  /** `false` opens no port: the server is reached through the broker, or where it is mounted. */
  listen?: boolean;
  /** The URL to advertise at the broker. Default: `PRYEMURL`. */
  externalUrl?: string;
  /** The web origins whose pages may open a WebSocket where it is mounted. Default: none. */
  origins?: string[];
  /** Who is an operator, and who an observer. Default: everyone is an operator. */
  roles?: Roles;
  /** The members that observers cannot see, by name or pattern. Default: the usual secrets. */
  redact?: (string | RegExp)[];
  /** Records every login, input, outcome and logout: in a file or by a function. Default: `PRYEMAUDIT`. */
  audit?: string | ((record: AuditRecord) => unknown);
  /** The broker to register with, or `false` for none. */
  broker?: boolean | string | string[] | BrokerLinkOptions;
  /** Bounds on each request. */
  limits?: Limits;
  /** Isolated evaluation, or `false` to offer none. Default: offered, with nothing exposed. */
  sandbox?: boolean | SandboxOptions;
  /** Allows `.cmd` at the prompt. Evaluated code can start programs whatever this says. */
  shell?: boolean;
  /** Adds, replaces or removes console commands. */
  commands?: Commands;
  /** Calls that the server makes as things happen. */
  hooks?: Hooks;
  /** The prompt, or what makes it. */
  prompt?: string | ((info: PromptInfo) => string);
  /** Prints values at the prompt. */
  print?: Printer;
  /** Where the log goes, or `false` for nowhere. Default: stderr. */
  logger?: Logger | false;
  /** Closes the server when it aborts. */
  signal?: AbortSignal;
  /** Lets the process exit although the server, or a session, is open. Default: `false`. */
  unref?: boolean;
  /** `false` starts nothing, and gives an inert handle. So does `PRYEMOFF=1`, whatever this says. */
  enabled?: boolean;
}
