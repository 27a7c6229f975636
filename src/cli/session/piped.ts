/** A session whose inputs come from a pipe. */
import { Buffer } from "node:buffer";
import process from "node:process";
import type { Connection } from "../../client/session.ts";
import { continuesChain } from "../../console/line.ts";
import { decodeText, harmless, isUtf16 } from "../../text/safe.ts";
import { abortable } from "../../runtime/timers.ts";
import { Dispatcher } from "./dispatch.ts";
import type { Flags } from "../program/flags.ts";
import { relay, report } from "../terminal/io.ts";
import { unreadable } from "../program/script.ts";

/** The lines of stdin as they arrive, so that a program can hold a conversation through a pipe. */
class Lines {
  readonly ready: string[] = [];
  readonly #chunks = process.stdin[Symbol.asyncIterator]();
  #rest: Uint8Array = new Uint8Array(0);
  #first = true;
  #ended = false;

  async next(): Promise<string | undefined> {
    while (!this.ready.length && !this.#ended) {
      const { value, done } = await this.#chunks.next();
      const bytes = done ? this.#rest : Buffer.concat([this.#rest, value]);
      this.#ended = Boolean(done);
      // UTF-16 comes from a file, so it can wait for its end.
      const end = done ? bytes.length : isUtf16(bytes) ? 0 : bytes.lastIndexOf(10) + 1;
      this.#rest = bytes.subarray(end);
      if (end) this.#split(bytes.subarray(0, end));
    }
    return this.ready.shift();
  }

  #split(bytes: Uint8Array): void {
    try {
      const text = decodeText(bytes).replace(/\n$/, "");
      for (const line of (this.#first ? text.replace(/^#!.*/, "") : text).split("\n")) {
        this.ready.push(line);
      }
      this.#first = false;
    } catch (error) {
      throw unreadable("stdin", error);
    }
  }

  /** Whether the lines that have arrived carry on the statement before them. */
  get continue(): boolean {
    const next = this.ready.find((line) => !/^\s*(\/\/.*)?$/.test(line)) ?? "";
    return continuesChain(next) || /^\s*((else|catch|finally)\b|[?:]\s|&&|\|\||\?\?)/.test(next);
  }
}

/** Runs every input, also after one has failed, and gives the highest exit status. */
export async function runPiped(
  session: Connection,
  { timeout, stretch }: Flags,
  signal: AbortSignal,
): Promise<number> {
  const lines = new Lines();
  const gone = new AbortController();
  void session.closed.then((cause) => cause && gone.abort(cause));
  const next = () => abortable(lines.next(), AbortSignal.any([signal, gone.signal]));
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
  const entries: string[] = [];
  const dispatcher = new Dispatcher(session, {
    history: { entries, add: (input) => void entries.push(input) },
    request: ({ op, fields, onFile }) =>
      session.request(op, fields, {
        timeout,
        stretch,
        signal,
        // The lines that follow a shell command are inputs, so it gets none of them.
        onFrame(frame) {
          const { op, id } = frame;
          if (op === "stdin") session.requester.tell({ op, request: id, end: true });
          if (op === "file") onFile?.(frame);
        },
      }),
    show,
    lend: (job) => job(false),
  });
  let status = 0;
  for (let input; !dispatcher.done && (input = await next()) !== undefined;) {
    if (/^\s*(\/\/.*)?$/.test(input)) continue;
    const isCode = dispatcher.classify(input).kind === "code";
    while ((isCode && lines.continue) || await dispatcher.isIncomplete(input)) {
      const more = await next();
      if (more === undefined) break;
      input += `\n${more}`;
    }
    try {
      status = Math.max(status, await dispatcher.run(input));
    } catch (error) {
      status = Math.max(status, await report(error));
      if (signal.aborted || gone.signal.aborted) break;
    }
  }
  return status;
}
