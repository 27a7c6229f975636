/** Inside the Worker: an ordinary session, of a server that holds nothing but what is exposed. */
import { BUILTINS } from "../../console/builtins.ts";
import { currentSink } from "../../eval/output/attribution.ts";
import { Channel } from "../../protocol/channel.ts";
import { PryemError } from "../../errors.ts";
import { FRAME_LIMIT } from "../../protocol/frames.ts";
import { errorMessage, type Message, required, strings } from "../../protocol/messages.ts";
import { timing } from "../../settings.ts";
import { bufferBytes, divertStreams } from "../../runtime/worker.ts";
import { unpack } from "../exposed.ts";
import { wireToHost } from "../wires.ts";
import type { Config } from "../../server/config.ts";
import type { Outbox } from "../../server/session/outbox.ts";
import type { SessionHost } from "../../server/service.ts";
import { Session } from "../../server/session/session.ts";
import { loadEvaluator } from "../../server/session/request.ts";

/** How many pieces of a request's output leave at once. Later ones go in batches. */
const PROMPT_PIECES = 100;

/** Takes the frames that are not the session's out of its way. */
class WorkerChannel extends Channel {
  onAnswer?: (answer: Message) => void;
  bufferCeiling = Infinity;
  pieces = 0;

  override async next(): Promise<Message | undefined> {
    this.decoder.limit = FRAME_LIMIT.reply;
    for (;;) {
      const message = await super.next();
      if (message?.op === "ping") this.send({ op: "pong" });
      else if (message?.op === "answer") this.onAnswer?.(message);
      else {
        this.pieces = 0;
        return message;
      }
    }
  }

  override send(message: Message): void {
    const over = message.op === "result" && bufferBytes() > this.bufferCeiling;
    super.send(over ? errorMessage(new PryemError("memory", ""), message.id) : message);
  }
}

function configOf(setup: Message, names: object): Config {
  const offered = strings(setup, "commands");
  // The host keeps the time, and enforces it by killing this process.
  const [timeout, stretch, maxTimeout, maxStretch] = Array(4).fill(Infinity);
  const output = required(setup, "output", "number"), memory = required(setup, "memory", "number");
  return {
    options: {
      target: names,
      logger: false,
      prompt: ({ object, depth }) => `(${object})${depth ? `:${depth}` : ""}`,
    },
    ...{ id: "sandbox", name: "sandbox", host: "", port: 0, timing: timing() },
    limits: { timeout, stretch, maxTimeout, maxStretch, output, memory },
    commands: BUILTINS.filter(({ name }) => !offered.includes(name))
      .map(({ name }) => [name, undefined]),
  };
}

/** Output that waited for the next turn would be lost with an input that spins and is killed. */
function hurry(outbox: Outbox, channel: WorkerChannel): void {
  const output = outbox.output.bind(outbox);
  outbox.output = (...args) => {
    output(...args);
    if (channel.pieces++ < PROMPT_PIECES) void outbox.drained();
  };
}

export async function runWorker(): Promise<void> {
  const channel = new WorkerChannel(wireToHost());
  await loadEvaluator();
  channel.send({ op: "loaded" });
  const setup = (await channel.next())!;
  const { names, settle } = unpack(
    setup,
    required(setup, "output", "number"),
    (call) => channel.send(call),
  );
  channel.onAnswer = settle;
  channel.bufferCeiling = bufferBytes() + required(setup, "memory", "number");
  divertStreams((stream, text) => currentSink()?.output(stream, text));
  const grant = { user: required(setup, "user", "string"), method: "none" };
  const config = configOf(setup, names);
  const host: SessionHost = {
    config,
    log() {},
    sessions: new Set(),
    handle: { details: {} },
    url: "",
  };
  const session = new Session(host, channel, grant);
  session.inputs = required(setup, "inputs", "number");
  hurry(session.outbox, channel);
  await session.run();
}
