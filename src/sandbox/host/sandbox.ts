/** The host's hold on one helper process. Nothing that comes from it is trusted. */
import { Channel } from "../../protocol/channel.ts";
import { PryemError } from "../../errors.ts";
import { type Fields, type Message, optional, required } from "../../protocol/messages.ts";
import { Requester } from "../../protocol/requester.ts";
import { duration, oneLine, size } from "../../text/safe.ts";
import { abortable, after, nextTurn } from "../../runtime/timers.ts";
import type { Helper } from "../../runtime/helper_process.ts";
import { type Exposed, MAX_CALLS } from "../exposed.ts";
import type { PoolMember } from "./pool.ts";
import { wireToHelper } from "../wires.ts";

type Write = (stream: "stdout" | "stderr", text: string) => void;

export interface SandboxSetup {
  limits: { memory: number; output: number };
  exposed: Exposed;
  /** What else the Worker is told. */
  fields: Fields;
  /** Takes output that belongs to no pending request. */
  write: Write;
}

const START_MS = 20_000;
const PING_MS = 1000;
/** Counted in pings and not by the clock, so that a stall of the host is not held against it. */
const MISSED_PINGS = 3;
/** The failures that a sandbox may report. The others would speak for the server. */
const OWN_CODES = ["threw", "timeout", "too-large", "unsupported", "protocol"];
const OUT_OF_MEMORY = /out of memory|OUT_OF_MEMORY|heap limit|allocation failed|invalid size/i;

export function cannotStart(why: string): PryemError {
  return new PryemError("unsupported", `Cannot start a sandbox: ${oneLine(why, 300)}.`);
}

/** The start of a stream, which is read to its end. */
async function headOf(stream: AsyncIterable<Uint8Array>): Promise<string> {
  let text = "";
  try {
    for await (const chunk of stream) {
      if (text.length < 4096) text += new TextDecoder().decode(chunk.subarray(0, 4096));
      else await nextTurn();
    }
  } catch {
    // What has come is enough.
  }
  return text;
}

export class Sandbox implements PoolMember {
  /** Resolves when it takes requests, or has ended. */
  readonly started: Promise<void>;
  readonly gone: Promise<string>;
  isReady = false;
  /** Why it has ended, once it has. */
  ended?: PryemError;
  /** The end of its latest prompt. */
  place?: string;
  readonly #setup: SandboxSetup;
  readonly #channel: Channel;
  readonly #requester: Requester;
  readonly #explained: Promise<void>;
  #announce!: () => void;
  #cancelTimer: () => void;
  #briefed = false;
  #cutOff = false;
  #running = 0;
  #calls = 0;
  #frames = 0;
  #missed = 0;
  #lastUsed = Infinity;

  constructor(helper: Helper, setup: SandboxSetup) {
    this.#setup = setup;
    this.gone = helper.exited;
    this.started = new Promise((resolve) => this.#announce = resolve);
    this.#channel = new Channel(wireToHelper(helper));
    this.#requester = new Requester(this.#channel);
    // The limit counts characters of text, each of up to three bytes.
    this.#channel.decoder.limit = 3 * setup.limits.output + 2 ** 20;
    this.#requester.onEvent = (message) => this.#take(message, setup.write);
    this.#requester.onReply = (reply) => {
      this.place = optional(reply, "prompt", "string")?.slice(0, 200) ?? this.place;
    };
    const late = () => this.stop(cannotStart(`it did not answer within ${duration(START_MS)}`));
    this.#cancelTimer = after(START_MS, late);
    this.#explained = this.#explain(headOf(helper.stderr));
  }

  get idleSince(): number {
    return this.#running ? Infinity : this.#lastUsed;
  }

  /** Kills it, whatever it is doing. */
  stop(reason: PryemError): void {
    this.ended ??= reason;
    this.#cancelTimer();
    this.#requester.close();
    this.#announce();
  }

  async request(op: string, fields: Fields, signal: AbortSignal, write: Write): Promise<Message> {
    this.#running++;
    try {
      const onStream = (message: Message) => this.#take(message, write);
      return await this.#requester.send(op, fields, { signal, onStream }).result;
    } catch (error) {
      if (signal.aborted) throw error;
      if ((error as PryemError).code === "memory") this.stop(this.#tooBig());
      // How the process ended says more than the requester's word for a lost line.
      if (this.#cutOff) await this.#explained;
      if (this.ended || OWN_CODES.includes((error as PryemError).code)) throw this.ended ?? error;
      throw new PryemError("protocol", "The sandbox gave a reply that is not valid.");
    } finally {
      this.#running--;
      this.#lastUsed = Date.now();
    }
  }

  #tooBig(): PryemError {
    const limit = size(this.#setup.limits.memory);
    return new PryemError("memory", `The sandbox used more than ${limit} (limits.memory).`);
  }

  async #explain(stderr: Promise<string>): Promise<void> {
    const cause = await this.#requester.closed;
    if (!cause) return;
    this.#cutOff = true;
    // A process that it has started may hold the pipe open.
    const [said, how] = await abortable(Promise.all([stderr, this.gone]), AbortSignal.timeout(1000))
      .catch(() => ["", "killed"]);
    if (OUT_OF_MEMORY.test(said)) return this.stop(this.#tooBig());
    const line = /^.*error.*/im.exec(said)?.[0] ?? said.trim().split("\n")[0];
    const why = cause.code === "connect" ? line || how : "it sent something that is no frame";
    if (!this.isReady) return this.stop(cannotStart(why));
    const message = `The sandbox ended: ${oneLine(why, 300)}.`;
    const remote = { name: "Error", message, stack: `Error: ${message}` };
    this.stop(new PryemError("threw", message, { remote }));
  }

  /** A promise holds back the next frame, so a flood leaves the host its event loop. */
  #take(message: Message, write: Write): Promise<void> | undefined {
    if (message.op === "host") {
      void this.#answer(message);
      return nextTurn();
    }
    if (message.op === "output") {
      write(message.stream === "stderr" ? "stderr" : "stdout", required(message, "text", "string"));
    } else if (message.op === "pong") this.#missed = 0;
    else if (message.op === "loaded" && !this.#briefed) {
      // No sooner: Deno drops a message that comes before the Worker listens.
      const { limits, exposed, fields } = this.#setup;
      this.#briefed = true;
      this.#channel.send({ ...fields, ...exposed.packed, ...limits, op: "setup" });
    } else if (message.op === "ready" && !this.isReady && !this.ended) {
      this.isReady = true;
      this.#lastUsed = Date.now();
      this.#cancelTimer();
      this.#ping();
      this.#announce();
    }
    return ++this.#frames % 16 ? undefined : nextTurn();
  }

  async #answer(message: Message): Promise<void> {
    const { exposed, limits } = this.#setup;
    if (++this.#calls > MAX_CALLS || this.#channel.wire.backlog > limits.memory) {
      return this.stop(new PryemError("too-large", "The sandbox flooded the host with calls."));
    }
    try {
      const fields = await exposed.answer(message);
      this.#channel.send({ ...fields, op: "answer", call: required(message, "call", "number") });
    } catch {
      this.stop(new PryemError("protocol", "The sandbox made a call that is not valid."));
    }
    this.#calls--;
  }

  /** Work that outlives its request has no timeout, and must not spin for the rest of the session. */
  #ping(): void {
    this.#cancelTimer = after(PING_MS, () => {
      if (this.#running) this.#missed = 0;
      else if (this.#missed++ < MISSED_PINGS) this.#channel.send({ op: "ping" });
      else {
        const held = duration(MISSED_PINGS * PING_MS);
        const why = `Work left running held the sandbox's event loop for ${held}.`;
        return this.stop(new PryemError("timeout", why));
      }
      this.#ping();
    });
  }
}
