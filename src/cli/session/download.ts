/** Saves a file that a server sends, at the path that the user typed and no other. */
import { randomUUID } from "node:crypto";
import {
  closeSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import process from "node:process";
import { messageOf, PryemError, UsageError } from "../../errors.ts";
import { type Message, required } from "../../protocol/messages.ts";
import { oneLine, size } from "../../text/safe.ts";
import { localPath } from "./paths.ts";

const BAR = 24;

/** The file appears whole or not at all, and only its owner can read it. */
export class Download {
  readonly #path: string;
  readonly #draft: string;
  #descriptor?: number;
  #received = 0;
  #total?: number;

  /** Throws if the file cannot be written, before the server has done any work. */
  constructor(typed: string) {
    this.#path = localPath(typed);
    this.#draft = join(dirname(this.#path), `.${basename(this.#path)}.${randomUUID().slice(0, 8)}`);
    this.#attempt(() => {
      // Renaming over a device or a folder would destroy it.
      if (statSync(this.#path, { throwIfNoEntry: false })?.isFile() === false) {
        throw new Error("it is not a plain file");
      }
      this.#descriptor = openSync(this.#draft, "wx", 0o600);
    });
  }

  #attempt(job: () => void): void {
    try {
      job();
    } catch (error) {
      const why = (error as { code?: string }).code === "ENOENT"
        ? "its folder does not exist"
        : messageOf(error);
      throw new UsageError(`Cannot write ${oneLine(this.#path)}: ${why}.`);
    }
  }

  /** Takes a `file` frame, and gives a progress bar. */
  take(frame: Message): string {
    const bytes = required(frame, "bytes", "bytes"),
      total = this.#total ??= required(frame, "total", "number");
    this.#received += bytes.length;
    if (this.#received > total) {
      throw new PryemError("protocol", "The server sent more than it announced.");
    }
    this.#attempt(() => writeFileSync(this.#descriptor!, bytes));
    const share = this.#received / total;
    const figures = `${String(Math.floor(100 * share)).padStart(4)}% of ${size(total)}`;
    // A line that wraps cannot be drawn over.
    const room = (process.stdout.columns || 80) - 1;
    const length = Math.max(0, Math.min(BAR, room - figures.length));
    return `${"█".repeat(share * length).padEnd(length, "░")}${figures}`.slice(0, room);
  }

  /** Puts the file in place, as a flame graph if `title` is given. Gives a line for the user. */
  async finish(title?: string): Promise<string> {
    if (this.#received !== this.#total) {
      throw new PryemError("protocol", "The server did not send the whole file.");
    }
    this.#close();
    if (title !== undefined) {
      const { flameGraph } = await import("../views/flame_graph.ts");
      const page = flameGraph(JSON.parse(readFileSync(this.#draft, "utf8")), title);
      this.#attempt(() => writeFileSync(this.#draft, page));
    }
    this.#attempt(() => renameSync(this.#draft, this.#path));
    return `Saved ${oneLine(this.#path)} (${size(statSync(this.#path).size)}).`;
  }

  #close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }

  /** Removes what is left of an unfinished file. */
  discard(): void {
    this.#close();
    rmSync(this.#draft, { force: true });
  }
}
