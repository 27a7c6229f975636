import { Buffer } from "node:buffer";
import { isIP } from "node:net";
import { createClient, ErrorReply, RESP_TYPES } from "@redis/client";
import { messageOf, PryemError } from "../../../errors.ts";
import type { Log } from "../../../text/log.ts";
import { abortable, after, hold } from "../../../runtime/timers.ts";
import type { RedisAddress } from "./address.ts";
import { brokerChannel, brokerKey, PULSE } from "./scripts.ts";

/** How often Redis, and the other end of each relayed tunnel, must show a sign of life. */
export const TICK = 1000;
/** Silence is counted in ticks, so that a pause of this process is not held against others. */
export const PATIENCE = 5;
const RETRY = 500;
const MARK_TTL = 60_000;
const AS_BYTES = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } };

type Argument = string | number | Uint8Array;

interface ConnectionEvents {
  /** Something was published to this broker. */
  message(bytes: Uint8Array): void;
  tick(): void;
  /** Messages to and from this broker may have been lost. */
  lost(error: PryemError): void;
  emptied(): void;
}

function clientFor({ host, port, tls, database, username, password }: RedisAddress) {
  // The client's own reconnection would hide that messages were lost meanwhile.
  const socket = { host, port, reconnectStrategy: false as const };
  return createClient({
    socket: tls ? { ...socket, tls, servername: isIP(host) ? undefined : host } : socket,
    database,
    username,
    password,
    RESP: 2,
    disableOfflineQueue: true,
    disableClientInfo: true,
    commandOptions: { timeout: 0 },
  });
}

/** Two sockets that live and die together, with the ticks since each last brought anything. */
interface Pair {
  commands: ReturnType<typeof clientFor>;
  inbox: ReturnType<typeof clientFor>;
  silence: { commands: number; inbox: number };
  /** Aborts with the cause of its end. */
  end: AbortController;
}

/** A broker's connection to Redis, made again whenever it is lost. Nothing waits for its return. */
export class RedisConnection {
  readonly #address: RedisAddress;
  readonly #id: string;
  readonly #events: ConnectionEvents;
  readonly #log: Log;
  #pair?: Pair;
  #up = false;
  #closed = false;
  #why = "";
  #refusal = "";
  #cancel = () => {};

  constructor(address: RedisAddress, id: string, events: ConnectionEvents, log: Log) {
    this.#address = address;
    this.#id = id;
    this.#events = events;
    this.#log = log;
  }

  async open(): Promise<void> {
    try {
      await this.#connect();
    } catch (error) {
      const why = this.#explain(error);
      const fix = /^(WRONGPASS|NOAUTH|ERR AUTH)/.test(why)
        ? "Check the user and password in the store's URL."
        : /^NOPERM|\bACL\b|can't (run|access|publish)/.test(why)
        ? "Allow that user the keys and channels pryem:* and the commands in docs/reference/brokers.md."
        : /certificate/i.test(why)
        ? "Name the file of its authority in NODE_EXTRA_CA_CERTS."
        : "Check the store's URL, and that Redis is running.";
      throw new PryemError("connect", `Cannot use Redis at ${this.#address.shown}: ${why}. ${fix}`);
    }
  }

  async command<T>(...parts: Argument[]): Promise<T> {
    if (!this.#up) throw this.#away();
    try {
      return await send<T>(this.#pair!, parts);
    } catch (error) {
      if (!(error instanceof ErrorReply)) throw this.#away();
      const text = `Redis refused a command: ${this.#explain(error)}.`;
      // Servers take this code for a passing fault and keep quiet, so the broker must speak.
      if (text !== this.#refusal) this.#log("warn", this.#refusal = text);
      throw new PryemError("connect", text);
    }
  }

  script<T>(lua: string, keys: string[], ...rest: Argument[]): Promise<T> {
    return this.command("EVAL", lua, keys.length, ...keys, ...rest);
  }

  /** Gives whether that broker is listening. */
  async publish(broker: string, bytes: Uint8Array): Promise<boolean> {
    const channel = brokerChannel(this.#address.database, broker);
    return await this.command<number>("PUBLISH", channel, bytes) > 0;
  }

  /** Lets the commands that are on their way finish first. */
  async close(): Promise<void> {
    this.#closed = true;
    const end = () => this.#pair?.end.abort(new Error("the broker was closed"));
    const cancel = hold(2 * TICK, end);
    await this.command("DEL", brokerKey(this.#id)).catch(() => {});
    cancel();
    end();
    this.#cancel();
  }

  #away(): PryemError {
    return new PryemError(
      "connect",
      `The broker has lost its Redis (${this.#why}) and is reconnecting. Try again shortly.`,
    );
  }

  /** Redis quotes the arguments of a command that it does not know, be that AUTH. */
  #explain(error: unknown): string {
    const { password } = this.#address;
    if ((error as { code?: string })?.code === "ECONNREFUSED") return "connection refused";
    const text = messageOf(error).replace(/, with args beginning[^]*|\.\s*$/, "");
    return password && !(error instanceof ErrorReply && /^WRONGPASS/.test(text))
      ? text.replaceAll(password, "***")
      : text;
  }

  async #connect(): Promise<void> {
    const [commands, inbox] = [clientFor(this.#address), clientFor(this.#address)];
    const end = new AbortController(), silence = { commands: 0, inbox: 0 };
    const pair = this.#pair = { commands, inbox, silence, end };
    for (const client of [commands, inbox]) client.on("error", (error) => end.abort(error));
    end.signal.addEventListener("abort", () => {
      if (this.#up) this.#lose(end.signal.reason);
      for (const client of [commands, inbox]) if (client.isOpen) client.destroy();
    });
    const start = async () => {
      await Promise.all([commands.connect(), inbox.connect()]);
      await inbox.subscribe(brokerChannel(this.#address.database, this.#id), (bytes) => {
        silence.inbox = 0;
        if (bytes.length && !end.signal.aborted) this.#events.message(bytes);
      }, true);
      await this.#pulse(pair);
    };
    const cancel = hold(PATIENCE * TICK, () => end.abort(new Error("it does not answer")));
    try {
      await abortable(start(), end.signal);
      end.signal.throwIfAborted();
    } catch (error) {
      end.abort(error);
      throw error;
    } finally {
      cancel();
    }
    // Whether the process stays alive is up to the broker's listener.
    for (const client of [commands, inbox]) client.unref();
    this.#up = true;
    this.#watch(pair);
  }

  /** Goes out on one socket and comes back on both. */
  #pulse(pair: Pair): Promise<number> {
    const channel = brokerChannel(this.#address.database, this.#id);
    return send(pair, ["EVAL", PULSE, 1, brokerKey(this.#id), MARK_TTL, channel]);
  }

  #watch(pair: Pair): void {
    const { silence, end } = pair;
    this.#cancel = after(TICK, () => {
      if (this.#closed) return;
      if (Math.max(++silence.commands, ++silence.inbox) > PATIENCE) {
        return end.abort(new Error("it does not answer"));
      }
      this.#watch(pair);
      this.#pulse(pair).then((kept) => {
        if (kept || this.#closed) return;
        this.#log("warn", `Redis at ${this.#address.shown} was emptied: listing servers again.`);
        this.#events.emptied();
      }, (error) => end.abort(error));
      this.#events.tick();
    });
  }

  #lose(cause: unknown): void {
    this.#up = false;
    this.#why = this.#explain(cause);
    this.#cancel();
    this.#events.lost(this.#away());
    if (this.#closed) return;
    this.#log("warn", `Lost Redis at ${this.#address.shown}, and will keep trying: ${this.#why}.`);
    this.#retry();
  }

  #retry(): void {
    if (this.#closed) return;
    this.#cancel = after(RETRY * (0.5 + Math.random()), () => {
      this.#connect().then(() => {
        this.#refusal = "";
        this.#log("info", `Redis at ${this.#address.shown} is back.`);
        this.#events.emptied();
      }, (error) => {
        this.#why = this.#explain(error);
        this.#retry();
      });
    });
  }
}

async function send<T>({ commands, silence }: Pair, parts: Argument[]): Promise<T> {
  const words = parts.map((part) =>
    typeof part === "object" ? Buffer.from(part.buffer, part.byteOffset, part.length) : String(part)
  );
  const reply = await commands.sendCommand<T>(words, AS_BYTES);
  silence.commands = 0;
  return reply;
}
