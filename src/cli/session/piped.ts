/** A session whose inputs come from a pipe. */
import process from "node:process";
import type { Connection } from "../../client/session.ts";
import { harmless } from "../../text/safe.ts";
import { abortable, after, sleep } from "../../runtime/timers.ts";
import { Dispatcher } from "./dispatch.ts";
import type { Flags } from "../program/flags.ts";
import { display, relay, report, write } from "../terminal/io.ts";
import { isBlank, linesAfter } from "./statement.ts";
import { StdinLines } from "./stdin_lines.ts";

const LAST_WORDS_MS = 500;

/** A prompt gives a program such as tee this long to show the answer before it. */
const PROMPT_MS = 40;

/** Runs every input, also after one has failed, and gives the highest exit status. */
export async function runPiped(
  session: Connection,
  { timeout, stretch }: Flags,
  signal: AbortSignal,
): Promise<number> {
  const lines = new StdinLines();
  const gone = new AbortController();
  void session.closed.then((cause) => cause && gone.abort(cause));
  const stop = AbortSignal.any([signal, gone.signal]);
  /** Waits for a line. A person who types it gets a prompt, which stays out of stdout. */
  const ask = async (index: number, prompt: string) => {
    if (process.stdin.isTTY && lines.awaits(index)) {
      await sleep(PROMPT_MS);
      if (lines.awaits(index)) await write("stderr", prompt);
    }
    return await lines.peek(index, true);
  };
  const next = async () => {
    const first = await ask(0, harmless(session.prompt));
    if (first === undefined) return;
    const ahead = (index: number, needed: boolean) =>
      needed ? ask(index + 1, "... ") : lines.peek(index + 1, false);
    return lines.take(1 + await linesAfter(first, ahead, dispatcher));
  };
  let midLine = false;
  session.onOutput = (text, stream) => {
    if (text && stream === "stdout") midLine = !text.endsWith("\n");
    return relay(text, stream);
  };
  const show = (text: string) => {
    const start = midLine ? "\n" : "";
    midLine = false;
    return relay(`${start}${text}\n`);
  };
  session.onNotice((text) => show(harmless(text)));
  // After Ctrl-C the server may have last words, such as a summary, so it gets a moment for them.
  const givenUp = new AbortController();
  let running = 0;
  signal.addEventListener("abort", () => {
    session.requester.tell({ op: "interrupt", request: running });
    after(LAST_WORDS_MS, () => givenUp.abort(signal.reason));
  }, { once: true });
  const entries: string[] = [];
  const dispatcher: Dispatcher = new Dispatcher(session, {
    history: { entries, add: (input) => void entries.push(input) },
    request: ({ op, fields, onFile }) =>
      session.request(op, fields, {
        timeout,
        stretch,
        signal: givenUp.signal,
        onSent: (id) => running = id,
        // The lines that follow a shell command are inputs, so it gets none of them.
        onFrame(frame) {
          const { op, id } = frame;
          if (op === "stdin") session.requester.tell({ op, request: id, end: true });
          if (op === "file") onFile?.(frame);
        },
      }),
    show,
    warn: (text) => write("stderr", text),
    display,
    lend: (job) => job(false),
  });
  let status = 0;
  for (let input; !dispatcher.done && (input = await abortable(next(), stop)) !== undefined;) {
    if (isBlank(input)) continue;
    try {
      status = Math.max(status, await dispatcher.run(input));
    } catch (error) {
      status = Math.max(status, await report(error));
      if (signal.aborted || gone.signal.aborted) break;
    }
  }
  return status;
}
