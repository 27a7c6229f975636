import { Buffer } from "node:buffer";
import { fstatSync } from "node:fs";
import process from "node:process";
import { decodeText, isUtf16 } from "../../text/safe.ts";
import { unreadable } from "../program/script.ts";
import { Arrivals, CONTINUATION_MS } from "../terminal/arrivals.ts";

/** The rest of a line that has begun is surely on its way. */
const MID_LINE_MS = 2000;

/** The lines of stdin as they arrive, so that a program can hold a conversation through a pipe. */
export class StdinLines {
  #lines: string[] = [];
  #taken = 0;
  readonly #chunks = process.stdin[Symbol.asyncIterator]();
  readonly #arrivals = new Arrivals();
  /** A file waits for no answer, so only its end ends a statement early. */
  readonly #isFile = fstatSync(0).isFile();
  #rest: Uint8Array = new Uint8Array(0);
  #reading?: Promise<void>;
  #failure?: unknown;
  #first = true;
  #ended = false;

  /** Whether the line at `index` has yet to come. */
  awaits(index: number): boolean {
    return !this.#ended && this.#taken + index >= this.#lines.length;
  }

  /** The line at `index`, or undefined at the end. Unless it is `needed`, the wait is brief. */
  async peek(index: number, needed: boolean): Promise<string | undefined> {
    while (this.awaits(index)) {
      if (this.#failure) throw this.#failure;
      // Silence counts from now: the pipe was not read while earlier inputs ran.
      if (!this.#reading) this.#arrivals.note();
      this.#reading ??= this.#read().catch((error) => void (this.#failure = error)).then(() => {
        this.#reading = undefined;
        this.#arrivals.note();
      });
      const brief = this.#rest.length ? MID_LINE_MS : CONTINUATION_MS;
      if (!await this.#arrivals.next(needed || this.#isFile ? Infinity : brief)) break;
    }
    return this.#lines[this.#taken + index];
  }

  /** Removes the next `count` lines, and gives them as one text. */
  take(count: number): string {
    return this.#lines.slice(this.#taken, this.#taken += count).join("\n");
  }

  async #read(): Promise<void> {
    const { value, done } = await this.#chunks.next();
    const bytes = done ? this.#rest : Buffer.concat([this.#rest, value]);
    // UTF-16 comes from a file, so it can wait for its end.
    const end = done ? bytes.length : isUtf16(bytes) ? 0 : bytes.lastIndexOf(10) + 1;
    this.#rest = bytes.subarray(end);
    if (end) this.#split(bytes.subarray(0, end));
    this.#ended = Boolean(done);
  }

  #split(bytes: Uint8Array): void {
    try {
      const text = decodeText(bytes).replace(/\n$/, "");
      const lines = (this.#first ? text.replace(/^#!.*/, "") : text).split("\n");
      this.#lines = this.#lines.slice(this.#taken).concat(lines);
      this.#taken = 0;
      this.#first = false;
    } catch (error) {
      throw unreadable("stdin", error);
    }
  }
}
