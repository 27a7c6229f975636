/** `pryem eval --all`. */
import process from "node:process";
import { labelOf } from "../../client/answers.ts";
import { askAll, type Outcome } from "../../client/fleet.ts";
import { PryemError } from "../../errors.ts";
import { type Fields, type Message, optional, required } from "../../protocol/messages.ts";
import { jsonLine, oneLine } from "../../text/safe.ts";
import { answerLines } from "../views/answers.ts";
import { connectOptions, type Flags } from "../program/flags.ts";
import { display, relay, statusOf, write } from "../terminal/io.ts";
import { cancelledTimers } from "../session/leave.ts";
import { announceWait } from "./eval_wait.ts";
import { aside, status } from "../terminal/status.ts";

/** Output with no line break is held back no further than this. */
const MAX_PARTIAL = 64 * 1024;

/** The server's own text, which keeps big integers whole. It must be one value and nothing more. */
function readJson(reply: Message): string {
  const text = required(reply, "text", "string");
  try {
    JSON.parse(text);
  } catch {
    throw new PryemError("protocol", "The code ran, but the reply is not JSON.");
  }
  return text.replace(/[\t\n\r]/g, " ");
}

function readText(reply: Message): string {
  return optional(reply, "text", "string") ?? "undefined";
}

function asJson(outcome: Outcome<string>): string {
  const { id, name, ok } = outcome;
  if (outcome.ok) {
    return jsonLine(`${JSON.stringify({ id, name, ok }).slice(0, -1)},"value":${outcome.value}}`);
  }
  const { code, message, remote } = outcome.error;
  return jsonLine(JSON.stringify({ id, name, ok, error: { code, message, remote } }));
}

export async function evalAll(
  target: string,
  script: Fields,
  flags: Flags,
  signal: AbortSignal,
): Promise<number> {
  const { json, concurrency, timeout, stretch, wait, until } = flags;
  const outcomes: Outcome<string>[] = [];
  const partial = new Map<string, string>();
  let total = 0, done = 0, failed = 0, highest = 0, timers = 0;
  const progress = () =>
    void status(`${done} of ${total} done${failed ? `, ${failed} failed` : ""}`);

  async function pass(text: string, from: { id: string; name: string }): Promise<void> {
    const lines = ((partial.get(from.id) ?? "") + text).split("\n");
    partial.set(from.id, lines.at(-1)!.length > MAX_PARTIAL ? "" : lines.pop()!);
    const prefixed = lines.map((line) => `[${oneLine(labelOf(from))}] ${line}\n`).join("");
    if (prefixed) await aside(() => relay(prefixed, "stderr"));
  }

  if (wait) await announceWait(target);
  const answers = askAll(target, {
    fields: { ...script, ...json ? { as: "json" } : { as: "raw", colors: false, width: 60 } },
    read(reply) {
      timers += optional(reply, "jobs", "number") ?? 0;
      return json ? readJson(reply) : readText(reply);
    },
    onFound(count) {
      total = count;
      progress();
    },
  }, {
    ...connectOptions(flags, signal),
    ...{ concurrency, timeout, stretch, wait, until },
    onPartial: (note) => write("stderr", `${oneLine(note)}\n`),
    onOutput: (text, _, from) => pass(text, from),
  });
  try {
    for await (const outcome of answers) {
      done++;
      if (!outcome.ok) [failed, highest] = [failed + 1, Math.max(highest, statusOf(outcome.error))];
      if (partial.get(outcome.id)) await pass("\n", outcome);
      if (json) await aside(() => write("stdout", asJson(outcome)));
      else outcomes.push(outcome);
      progress();
    }
  } finally {
    await status("");
  }
  if (!json) {
    const { colors, width } = display();
    const lines = answerLines(outcomes, process.stdout.isTTY ? width : Infinity, colors);
    await write("stdout", `${lines.join("\n")}\n`);
    if (failed) await write("stderr", `${failed} of ${total} failed.\n`);
  }
  if (timers) await write("stderr", cancelledTimers(timers, flags.sandbox));
  return highest;
}
