/** A session whose inputs come from a pipe. */
import { Buffer } from "node:buffer";
import process from "node:process";
import type { Connection } from "../client/session.ts";
import { continuesChain, readLine } from "../commands/line.ts";
import { isIncomplete } from "../eval/parse.ts";
import { optional } from "../protocol/messages.ts";
import { decodeText, isUtf16 } from "../protocol/text.ts";
import { abortable } from "../protocol/timers.ts";
import type { Flags } from "./flags.ts";
import { display, relay, report } from "./io.ts";
import { unreadable } from "./script.ts";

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
  session.onOutput = relay;
  let status = 0;
  for (let input; (input = await next()) !== undefined;) {
    if (/^\s*(\/\/.*)?$/.test(input)) continue;
    const line = readLine(input, (name) => name === "exit");
    if (line.kind === "command") break;
    while (line.kind === "code" && (lines.continue || await isIncomplete(input))) {
      const more = await next();
      if (more === undefined) break;
      input += `\n${more}`;
    }
    try {
      const fields = { line: input, ...display() };
      const reply = await session.request("input", fields, { timeout, stretch, signal });
      const text = optional(reply, "text", "string");
      if (text !== undefined) await relay(`${text}\n`);
    } catch (error) {
      status = Math.max(status, await report(error));
      if (signal.aborted || gone.signal.aborted) break;
    }
  }
  return status;
}
