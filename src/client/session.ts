import type { LoggedIn } from "../auth/client/login.ts";
import { decodeData, encodeData } from "../protocol/data/mod.ts";
import { PryemError } from "../errors.ts";
import { FRAME_LIMIT } from "../protocol/frames.ts";
import { type Listing, readListing } from "../protocol/listing.ts";
import { type Fields, type Message, optional, required, strings } from "../protocol/messages.ts";
import { type Listener, Requester } from "../protocol/requester.ts";
import { wrong } from "../settings.ts";
import { duration } from "../text/safe.ts";
import { Alarms } from "../runtime/alarms.ts";
import { keepBeating } from "./heartbeat.ts";
import { keepRenewing } from "./renewal.ts";

/** Takes console output. While a promise that it returns is pending, no more is read. */
export type Output = (text: string, stream: "stdout" | "stderr") => unknown;

/** The options of one request. Times are in ms. */
export interface RequestOptions {
  /** How long it may take. Default: the server's `limits.timeout`. */
  timeout?: number;
  /** How long it may hold the server's event loop at a stretch. Default: `limits.stretch`. */
  stretch?: number;
  /** Runs it in the session's sandbox, away from live state. Default: as given to `connect`. */
  sandbox?: boolean;
  /** Stops it, with the code `interrupted`. */
  signal?: AbortSignal;
  /** Takes what it writes with `console.*`. */
  onOutput?: Output;
}

/** The answer to `complete`. */
export interface Completion {
  /** Sorted. */
  candidates: string[];
  /** Where in the text the word that they complete begins. */
  start: number;
}

/** A connection to one server. What one input declares, the next can use. */
export interface Session extends AsyncDisposable {
  /** The server, as it was on connecting. */
  readonly server: Listing;
  /** Resolves when the session has ended, with the cause unless `close` ended it. */
  readonly closed: Promise<PryemError | undefined>;
  /** Runs code and gives its value as data. A promise is waited for. */
  evaluate<T = unknown>(code: string, options?: RequestOptions): Promise<T>;
  /** Runs code and gives the text that the console would print. */
  inspect(code: string, options?: RequestOptions): Promise<string>;
  /** Calls a function by its name or dotted path. The arguments travel as data, never as code. */
  call<T = unknown>(name: string, ...args: unknown[]): Promise<T>;
  /** What could stand in place of `text.slice(start)`: names, members, commands or arguments. */
  complete(text: string, options?: RequestOptions): Promise<Completion>;
  /** Ends the session. The server goes on. */
  close(): Promise<void>;
}

/**
 * How long past its own timeout a server may stay silent before the client gives up on it. A live
 * one says why it failed, which tells more, and its last resort takes a second longer.
 */
export const GRACE = 1500;
/** The start of a sandbox does not count against the timeout, while the server shows life. */
const SANDBOX_GRACE = 10_000;

/** Gives a caller's abort the stable code, whatever reason it carried. */
export function asInterruption(error: unknown, signal?: AbortSignal): unknown {
  if (!signal?.aborted || error !== signal.reason || error instanceof PryemError) return error;
  return new PryemError("interrupted", "Interrupted.", { cause: error });
}

function checkSpan(name: string, value: unknown): void {
  if (value === undefined || typeof value === "number" && value > 0) return;
  throw wrong(`The option "${name}"`, value, "a number of ms above 0");
}

function deliver(message: Message, output?: Output): unknown {
  const stream = message.stream === "stderr" ? "stderr" : "stdout";
  return output?.(required(message, "text", "string"), stream);
}

export class Connection implements Session {
  readonly server: Listing;
  readonly ready: Message;
  readonly requester: Requester;
  /** The server's latest prompt. */
  prompt: string;
  /** Whether timers may be pending that will end with the session. */
  mayHaveJobs = false;
  onOutput?: Output;
  /** Whether requests run in the sandbox unless they say otherwise. */
  readonly sandboxed: boolean;
  #onNotice?: (text: string) => unknown;
  readonly #notices: string[] = [];
  /** The pending requests that end by a deadline of their own, or may rightly hold the server. */
  readonly #excuses = new Set<number>();
  readonly #alarms = new Alarms();

  constructor({ channel, ready, currentToken }: LoggedIn, onOutput?: Output, sandbox = false) {
    this.ready = ready;
    this.onOutput = onOutput;
    this.server = readListing(required(ready, "server", "map"));
    const offer = optional(ready, "sandbox", "map");
    this.sandboxed = Boolean(sandbox) || offer?.only === true;
    this.prompt = optional(sandbox && offer || ready, "prompt", "string") ?? "> ";
    this.requester = new Requester(channel);
    void this.closed.then(() => this.#alarms.close());
    keepBeating({ channel, ready }, this.requester, () => this.#excuses.size > 0);
    this.requester.onReply = (reply) => {
      this.prompt = optional(reply, "prompt", "string") ?? this.prompt;
      // An error has no count, though the code may have made a timer before it threw.
      if (reply.op === "result") this.mayHaveJobs = Boolean(reply.jobs);
      else this.mayHaveJobs ||= reply.code === "threw";
    };
    this.requester.onEvent = async (message) => {
      if (message.op === "output") await deliver(message, this.onOutput);
      if (message.op !== "notice") return;
      if (!sandbox) this.prompt = optional(message, "prompt", "string") ?? this.prompt;
      await this.#notice(required(message, "text", "string"));
    };
    keepRenewing({ ready, currentToken }, this.requester, (text) => {
      this.#notice(text).catch(() => {});
    });
  }

  async #notice(text: string): Promise<void> {
    if (this.#onNotice) await this.#onNotice(text);
    else if (this.#notices.length < 100) this.#notices.push(text);
  }

  /** Takes chat and news of paused flows, beginning with what has come already. */
  onNotice(listener: (text: string) => unknown): void {
    this.#onNotice = listener;
    for (const text of this.#notices.splice(0)) listener(text);
  }

  get closed(): Promise<PryemError | undefined> {
    return this.requester.closed;
  }

  /** A server that knows no sandbox would ignore the field, and run the code live. */
  needSandbox(): void {
    if (!this.ready.sandbox) throw new PryemError("unsupported", "This server offers no sandbox.");
  }

  /** Sends any op. `onFrame` takes what streams under it besides output. */
  async request(
    op: string,
    fields: Fields,
    options: RequestOptions & { onFrame?: Listener; onSent?(id: number): void } = {},
  ): Promise<Message> {
    const { timeout, stretch, signal, onOutput, onFrame } = options;
    checkSpan("timeout", timeout);
    checkSpan("stretch", stretch);
    const sandbox = (options.sandbox ?? this.sandboxed) ? true : undefined;
    if (sandbox) this.needSandbox();
    const sent = this.requester.send(op, { sandbox, ...fields, timeout, stretch }, {
      signal,
      onStream: async (message) => {
        if (message.op === "output") await deliver(message, onOutput ?? this.onOutput);
        else await onFrame?.(message);
      },
    });
    options.onSent?.(sent.id);
    const patience = timeout ?? optional(this.ready, "timeout", "number") ?? Infinity;
    if (patience < Infinity || stretch || fields.download) this.#excuses.add(sent.id);
    const cancel = this.#whenSilent(patience, Boolean(sandbox), () => {
      // Asking it to count them would only be another wait.
      this.mayHaveJobs = false;
      const why = `No reply within ${
        duration(patience)
      }, so the server may be stuck: outcome unknown.`;
      sent.abandon(new PryemError("timeout", why));
    });
    try {
      return await sent.result;
    } catch (error) {
      throw asInterruption(error, signal);
    } finally {
      this.#excuses.delete(sent.id);
      cancel();
    }
  }

  /** Calls `giveUp` once a reply is overdue. Returns what cancels that. */
  #whenSilent(patience: number, sandbox: boolean, giveUp: () => void): () => void {
    const alarms = this.#alarms;
    const soon = alarms.after(patience + GRACE, giveUp);
    if (!sandbox) return soon;
    // Any server answers an op that it does not know, at once and without running anything.
    const asking = alarms.after(
      patience,
      () => this.requester.send("ping", {}).result.then(soon, soon),
    );
    const late = alarms.after(patience + SANDBOX_GRACE, giveUp);
    return () => [soon, asking, late].forEach((cancel) => cancel());
  }

  async #data<T>(op: string, fields: Fields, options?: RequestOptions): Promise<T> {
    const reply = await this.request(op, fields, options);
    return decodeData(required(reply, "data", "bytes")) as T;
  }

  evaluate<T = unknown>(code: string, options?: RequestOptions): Promise<T> {
    return this.#data("eval", { code }, options);
  }

  async inspect(code: string, options?: RequestOptions): Promise<string> {
    const reply = await this.request("eval", { code, as: "text", settle: false }, options);
    return required(reply, "text", "string");
  }

  async call<T = unknown>(name: string, ...args: unknown[]): Promise<T> {
    return await this.#data("call", { name, args: encodeData(args, FRAME_LIMIT.request) });
  }

  async complete(text: string, options?: RequestOptions): Promise<Completion> {
    const reply = await this.request("complete", { text }, options);
    return { candidates: strings(reply, "candidates"), start: required(reply, "start", "number") };
  }

  close(): Promise<void> {
    this.requester.close();
    return Promise.resolve();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
