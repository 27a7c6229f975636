/** Runs a session's sandboxed requests in a sandbox of its own. */
import { readLine } from "../../console/line.ts";
import { messageOf, PryemError } from "../../errors.ts";
import { lazy } from "../../runtime/lazy.ts";
import { type Fields, type Message, optional, strings } from "../../protocol/messages.ts";
import { abortable } from "../../runtime/timers.ts";
import { startHelper } from "../../runtime/helper_process.ts";
import { packed } from "../../runtime/packed.ts";
import type { Program } from "../../runtime/worker.ts";
import { Exposed } from "../exposed.ts";
import { Pool } from "./pool.ts";
import { cannotStart, Sandbox } from "./sandbox.ts";
import { commandsOf } from "../../server/session/command_table.ts";
import type { Config } from "../../server/config.ts";
import { SANDBOX_COMMANDS, SANDBOX_OPS, SHARED_URL } from "../options.ts";
import type { SessionRequest, SessionState } from "../../server/session/request.ts";

const pools = new WeakMap<Config, Pool>();

/** In a bundle of the source, its entry is the application, which must not start again. */
async function helperProgram(): Promise<Program | undefined> {
  if (packed) return { text: packed.program("sandbox") };
  const { url = "" } = await lazy(() => import("../helper/sandbox_entry.ts"));
  const apart = /\/sandbox_entry(\.[jt]s|-[A-Z2-7]{8}\.js)$/.test(url) &&
    /\/(sandbox\/options\.[jt]s|chunk-[A-Z2-7]{8}\.js)$/.test(SHARED_URL ?? "");
  return apart ? { url } : undefined;
}

function refuseLive({ op, line }: Message, config: Config): void {
  const refuse = (what: string) => {
    const fix = config.sandbox!.only ? ", and this server offers nothing else" : "";
    throw new PryemError("unsupported", `${what} is not available in a sandbox${fix}.`);
  };
  if (!SANDBOX_OPS.includes(op)) refuse(`The op "${op}"`);
  if (op !== "input" || typeof line !== "string") return;
  const read = readLine(line, (name, rest) => {
    const command = commandsOf(config).get(name);
    return Boolean(command && (command.claims?.(rest) ?? true));
  });
  if (read.kind === "shell") refuse("The shell");
  if (read.kind === "chat") refuse("Chat");
  if (read.kind === "command" && !SANDBOX_COMMANDS.includes(read.name)) {
    refuse(`The command "${read.name}"`);
  }
}

/** Only these fields reach the client, so a sandbox cannot speak for the server. */
function resultOf(reply: Message): Fields {
  return {
    text: optional(reply, "text", "string"),
    data: optional(reply, "data", "bytes"),
    truthy: optional(reply, "truthy", "boolean"),
    jobs: optional(reply, "jobs", "number"),
    start: optional(reply, "start", "number"),
    candidates: reply.candidates ? strings(reply, "candidates") : undefined,
  };
}

export class Relay {
  readonly #session: SessionState;
  #sandbox?: Sandbox;
  /** Resolves when the request that is asking the pool has its answer. */
  #asking?: Promise<unknown>;
  /** Why the declarations were lost, until the prompt has said so. */
  #loss?: string;
  #closed = false;

  constructor(session: SessionState) {
    this.#session = session;
  }

  /** The current object and depth, as the prompt shows them. */
  get place(): string | undefined {
    return this.#sandbox?.ended ? undefined : this.#sandbox?.place;
  }

  close(): void {
    this.#closed = true;
    this.#sandbox?.stop(new PryemError("interrupted", "The session ended."));
  }

  async perform(task: SessionRequest): Promise<Fields> {
    const { op, timeout: _, stretch: __, sandbox: ___, ...fields } = task.exchange.message;
    const { signal } = task;
    if (op === "input") this.#session.inputs++;
    refuseLive(task.exchange.message, this.#session.service.config);
    const live = this.#sandbox?.isReady && !this.#sandbox.ended;
    const sandbox = live ? this.#sandbox! : await this.#open(task);
    signal.throwIfAborted();
    if (op === "input" && this.#loss !== undefined) {
      task.write(`[A fresh sandbox: earlier declarations are gone.${this.#loss}]\n`, "stderr");
      this.#loss = undefined;
    }
    const kill = () => {
      const why = `The sandbox was stopped with another request: ${messageOf(signal.reason)}`;
      sandbox.stop(new PryemError("interrupted", why, { cause: signal.reason }));
    };
    // Tab runs none of the user's code, so its short timeout should cost no declarations.
    if (op !== "complete") signal.addEventListener("abort", kill);
    try {
      const write = (stream: "stdout" | "stderr", text: string) => task.write(text, stream);
      return resultOf(await sandbox.request(op, fields, signal, write));
    } finally {
      signal.removeEventListener("abort", kill);
    }
  }

  async #open(task: SessionRequest): Promise<Sandbox> {
    const { signal } = task;
    while (this.#asking) await abortable(this.#asking, signal);
    if (!this.#sandbox || this.#sandbox.ended) {
      const asked = this.#ask(task);
      this.#asking = asked.catch(() => {}).then(() => this.#asking = undefined);
      await asked;
    }
    const sandbox = this.#sandbox!;
    // The wait in the queue counts against the timeout, but the start of a process does not.
    task.finish();
    await abortable(sandbox.started, signal);
    if (sandbox.ended) throw sandbox.ended;
    task.startClock();
    return sandbox;
  }

  async #ask({ signal, exchange }: SessionRequest): Promise<void> {
    const { config } = this.#session.service;
    const { size, queue } = config.sandbox!;
    if (!pools.has(config)) pools.set(config, new Pool(size, queue));
    const program = await helperProgram();
    const inputs = this.#session.inputs - (exchange.message.op === "input" ? 1 : 0);
    const before = this.#sandbox;
    this.#sandbox = await pools.get(config)!.admit(() => this.#start(program, inputs), signal);
    if (before?.isReady) this.#loss = before.ended!.cause ? "" : ` ${before.ended!.message}`;
    if (this.#closed) this.close();
  }

  #start(program: Program | undefined, inputs: number): Sandbox {
    const { service: { config }, outbox, info: { user } } = this.#session;
    const { memory, output } = config.limits;
    let exposed;
    try {
      exposed = new Exposed(config.sandbox!.expose, config.limits);
    } catch (error) {
      throw cannotStart(
        `"sandbox.expose" cannot be copied: ${messageOf(error).replace(/\.$/, "")}`,
      );
    }
    const commands = SANDBOX_COMMANDS.filter((name) => commandsOf(config).has(name));
    try {
      return new Sandbox(startHelper(program, memory), {
        limits: { memory, output },
        exposed,
        fields: { user, inputs, commands },
        write: (stream, text) => outbox.output(undefined, stream, text),
      });
    } catch (error) {
      throw cannotStart(messageOf(error));
    }
  }
}
