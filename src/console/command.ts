import type { ObserverView } from "../eval/observer/view.ts";
import type { Scope } from "../eval/scope/scope.ts";
import type { Fields, Message } from "../protocol/messages.ts";
import type { Place } from "../runtime/call_site.ts";
import type { Host } from "./host.ts";

/** A flag of a command, such as `--grep PATTERN`. */
export interface Flag {
  /** One line for `help`. */
  summary: string;
  /** A letter, for `-g`. */
  short?: string;
  /** The name of its value in the usage. Without one the flag is a switch. */
  value?: string;
  /** Whether the value is code, which runs up to the next flag and keeps its quotes. */
  code?: boolean;
}

/** What a command is given. */
export interface CommandContext {
  /** The text after the command's name, without the flags. */
  readonly args: string;
  /** The flags that were given, by their long names: a value, or `""` for a switch. */
  readonly flags: Readonly<Record<string, string | undefined>>;
  /** The current object. */
  readonly self: unknown;
  /** Who is connected. */
  readonly user: string;
  /** The client's columns. */
  readonly width: number;
  /** Whether the client shows colour. */
  readonly colors: boolean;
  /** Aborts on Ctrl-C, a timeout or a disconnect. */
  readonly signal: AbortSignal;
  /** Sends text now. */
  write(text: string): void;
  /** A value as the console prints it. */
  print(value: unknown): string;
  /** Runs code as the prompt would, leaving `_` alone. The box keeps a promise from being awaited. */
  evaluate(code: string): Promise<{ value: unknown }>;
}

/** A console command. `help`, Tab and the reference page all read this record. */
export interface Command<Context = CommandContext> {
  /** The word that runs it. */
  name: string;
  /** One line for `help`. */
  summary: string;
  /** Its arguments, such as `EXPR` where one is required or `[EXPR]` where not. */
  usage?: string;
  /** More for `help NAME`. */
  help?: string;
  /** The heading that `help` lists it under. */
  group?: string;
  /** Its flags, by their long names. */
  flags?: Record<string, Flag>;
  /** What Tab offers for its arguments: what it offers in code, or the words that this gives. */
  complete?: "code" | ((context: Context) => Iterable<string>);
  /**
   * Whether observers may run it. Its `evaluate` and `print` are then the observer's, but the rest
   * of its code is trusted to change nothing and to show no secret. Default: false.
   */
  observers?: boolean;
  /** Does it. A string that it gives is shown as it is, and any other value is printed. */
  run(context: Context): unknown;
}

/** What the built-in commands have besides. None of it is public. */
export interface BuiltinContext extends CommandContext {
  readonly scope: Scope;
  readonly host: Host;
  /** In an observer's session, the only way to the service's values. */
  readonly observer?: ObserverView;
  /** This server's commands. */
  readonly commands: ReadonlyMap<string, Builtin>;
  /** Where `serve()` was called. */
  readonly place?: Place;
  /** The request's own frame, for fields that one command's client side adds. */
  readonly request: Message;
  /** How long the request may take, in ms. */
  readonly timeout: number;
  /** Runs code that touches the host's values under the deadline. It must be synchronous. */
  guard<T>(job: () => T): T;
  /** Sends a frame under this request's id. */
  send(op: string, fields: Fields): void;
  /** Resolves when the client has taken what was sent. */
  drained(): Promise<void>;
  /** Takes the frames that the client sends to this request. */
  onFrame(listener: (message: Message) => void): void;
  /** Writes a line to the host's log. */
  log(text: string): void;
}

export interface Builtin extends Command<BuiltinContext> {
  /** The client runs it, because it needs the user's own files or terminal. */
  client?: boolean;
  /**
   * Whether the text after its name can only be meant for it. Otherwise a variable of that name
   * wins, as it did for programs written before the command existed.
   */
  claims?(rest: string): boolean;
  /** The file on the client's machine that these arguments ask for, if any. */
  download?(given: Pick<CommandContext, "args" | "flags">): string | undefined;
}
