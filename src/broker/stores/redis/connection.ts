import { Buffer } from "node:buffer";
import { ErrorReply, RESP_TYPES } from "@redis/client";
import { PryemError, UsageError } from "../../../errors.ts";
import type { Log } from "../../../text/log.ts";
import { abortable, after, hold, rest } from "../../../runtime/timers.ts";
import { formatNode, type RedisAddress } from "./address.ts";
import { type Client, openClient, refused } from "./client.ts";
import { EvictionWatch } from "./eviction.ts";
import { explain, fixFor } from "./explain.ts";
import { Locator, type Primary } from "./locator.ts";
import { type Names, namesFor, PULSE } from "./scripts.ts";

/** How often Redis, and the other end of each relayed tunnel, must show a sign of life. */
export const TICK = 1000;
/** Silence is counted in ticks, so that a pause of this process is not held against others. */
export const PATIENCE = 5;
const RETRY = 500;
const MARK_TTL = 60_000;
/** What a process answers once the keys are another's. */
const DEPOSED = ["MOVED ", "ASK ", "READONLY ", "CLUSTERDOWN "];
const AS_BYTES = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } };

type Argument = string | number | Uint8Array;

interface ConnectionEvents {
  /** Something was published to this broker. */
  message(bytes: Uint8Array): void;
  tick(): void;
  /** Messages to and from this broker may have been lost. */
  lost(error: PryemError): void;
  emptied(): void;
  /** Redis has evicted keys, which need not be pryem's. */
  evicted(): void;
}

/** Two sockets that live and die together, with the ticks since each last brought anything. */
interface Pair {
  commands: Client;
  inbox: Client;
  /** In a cluster, PUBLISH would copy each tunnel's bytes to every node. */
  publish: "PUBLISH" | "SPUBLISH";
  /** Whether this user may run INFO. */
  informs: boolean;
  silence: { commands: number; inbox: number };
  /** Aborts with the cause of its end. */
  end: AbortController;
}

/** A broker's connection to Redis, made again whenever it is lost. Nothing waits for its return. */
export class RedisConnection {
  readonly eviction: EvictionWatch;
  names: Names;
  readonly #address: RedisAddress;
  readonly #locator: Locator;
  readonly #id: string;
  readonly #events: ConnectionEvents;
  readonly #log: Log;
  #pair?: Pair;
  /** Ends the connection, or the attempt to make one. */
  #end?: AbortController;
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
    this.#locator = new Locator(address);
    this.names = namesFor(address.database, false);
    this.eviction = new EvictionWatch(address.shown, log);
  }

  async open(): Promise<void> {
    try {
      await this.#connect();
    } catch (error) {
      if (error instanceof UsageError) throw error;
      const why = this.#explain(error), fix = fixFor(why, this.#address);
      throw new PryemError(
        "connect",
        `Cannot use Redis at ${this.#address.shown}: ${why}. ${fix}`.trimEnd(),
      );
    }
  }

  async command<T>(...parts: Argument[]): Promise<T> {
    if (!this.#up) throw this.#away();
    const pair = this.#pair!;
    try {
      return await send<T>(pair, parts);
    } catch (error) {
      if (refused(error, ...DEPOSED)) pair.end.abort(error);
      if (pair.end.signal.aborted || !(error instanceof ErrorReply)) throw this.#away();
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
    return await this.command<number>(this.#pair!.publish, this.names.channel(broker), bytes) > 0;
  }

  /** Brings `eviction` up to date. */
  async checkEviction(): Promise<void> {
    if (this.#up) await this.#inform(this.#pair!).catch(() => {});
  }

  /** Lets the commands that are on their way finish first. */
  async close(): Promise<void> {
    this.#closed = true;
    const end = () => this.#end?.abort(new Error("the broker was closed"));
    const cancel = hold(2 * TICK, end);
    await this.command("DEL", this.names.broker(this.#id)).catch(() => {});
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

  #explain(error: unknown): string {
    return explain(error, this.#address);
  }

  async #connect(): Promise<void> {
    const end = this.#end = new AbortController();
    end.signal.addEventListener("abort", () => this.#up && this.#lose(end.signal.reason));
    let cancel = () => {};
    try {
      const primary = await this.#locator.find(end.signal);
      cancel = hold(PATIENCE * TICK, () => end.abort(new Error("it does not answer")));
      const pair = await abortable(this.#join(primary, end), end.signal);
      end.signal.throwIfAborted();
      // Whether the process stays alive is up to the broker's listener.
      for (const client of [pair.commands, pair.inbox]) client.unref();
      this.#pair = pair;
      this.#up = true;
      this.#watch(pair);
      if (this.#address.sentinel) this.#follow(primary, end).catch(() => {});
    } catch (error) {
      end.abort(error);
      throw error;
    } finally {
      cancel();
    }
  }

  async #join({ node, cluster }: Primary, end: AbortController): Promise<Pair> {
    const open = () => openClient(this.#address, node, end);
    const [commands, inbox] = await Promise.all([open(), open()]);
    const silence = { commands: 0, inbox: 0 };
    const pair: Pair = { commands, inbox, silence, end, publish: "PUBLISH", informs: true };
    this.names = namesFor(this.#address.database, cluster);
    const channel = this.names.channel(this.#id);
    const hear = (bytes: Buffer) => {
      silence.inbox = 0;
      if (bytes.length && !end.signal.aborted) this.#events.message(bytes);
    };
    try {
      if (cluster) {
        await inbox.sSubscribe(channel, hear, true);
        pair.publish = "SPUBLISH";
      }
    } catch (error) {
      // Before Redis 7.
      if (!refused(error, "ERR unknown command")) throw error;
    }
    if (pair.publish === "PUBLISH") await inbox.subscribe(channel, hear, true);
    this.eviction.reset();
    await this.#inform(pair);
    await this.#pulse(pair);
    return pair;
  }

  /** Leaves a primary that Sentinel has replaced. Losing the sentinels themselves ends nothing. */
  async #follow(primary: Primary, end: AbortController): Promise<void> {
    while (true) {
      await rest(2 * TICK, end.signal);
      const next = await this.#locator.successor(primary, end.signal).catch(() => {});
      if (next) end.abort(new Error(`Sentinel has made ${formatNode(next)} the master`));
    }
  }

  async #inform(pair: Pair): Promise<void> {
    if (!pair.informs) return;
    try {
      if (this.eviction.note(String(await send(pair, ["INFO", "stats"])))) this.#events.evicted();
    } catch (error) {
      if (!refused(error, "NOPERM", "ERR")) throw error;
      pair.informs = false;
    }
  }

  /** Goes out on one socket and comes back on both. */
  #pulse(pair: Pair): Promise<number> {
    const [key, channel] = [this.names.broker(this.#id), this.names.channel(this.#id)];
    return send(pair, ["EVAL", PULSE, 1, key, MARK_TTL, channel, pair.publish]);
  }

  #watch(pair: Pair): void {
    const { silence, end } = pair;
    this.#cancel = after(TICK, () => {
      if (this.#closed) return;
      if (Math.max(++silence.commands, ++silence.inbox) > PATIENCE) {
        return end.abort(new Error("it does not answer"));
      }
      this.#watch(pair);
      Promise.all([this.#pulse(pair), this.#inform(pair)]).then(([kept]) => {
        if (kept || this.#closed) return;
        if (!this.eviction.recent) {
          this.#log("warn", `Redis at ${this.#address.shown} was emptied: listing servers again.`);
        }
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
