import { Buffer } from "node:buffer";
import * as fs from "node:fs";
import { dirname } from "node:path";

const MAX_ENTRIES = 10_000;
const MAX_FILE_BYTES = 1024 * 1024;
/** A few huge pastes must not push everything else out of the file. */
const MAX_SAVED_BYTES = 64 * 1024;
const STALE_LOCK_MS = 60_000;

/**
 * Past inputs, one JSON string a line. Clients only ever append. A full file is renamed to
 * `PATH.old` and never rewritten, so an entry that another client is appending is not lost.
 */
export class History {
  #path: string | undefined;
  #secrets: string[];
  #warn: ((message: string) => void) | undefined;
  #entries: string[] = [];

  private constructor(
    path: string | undefined,
    warn: (message: string) => void,
    secrets: string[],
  ) {
    this.#secrets = secrets;
    this.#path = path;
    this.#warn = warn;
  }

  /**
   * Loads the history at `path`; without one it is kept in memory. Trouble with the file never
   * throws: `warn` is called once. An input that holds one of the `secrets` is never saved.
   */
  static open(
    path: string | undefined,
    warn: (message: string) => void,
    secrets: string[] = [],
  ): History {
    const history = new History(path, warn, secrets);
    if (path === undefined) return history;
    history.#load(`${path}.old`);
    history.#load(path);
    history.#entries = history.#entries.slice(-MAX_ENTRIES);
    return history;
  }

  /** Oldest first. */
  get entries(): readonly string[] {
    return this.#entries;
  }

  /** Records an input, unless it is blank, starts with a space or repeats the last one. */
  add(entry: string): void {
    if (entry.startsWith(" ") || !this.#remember(entry)) return;
    const path = this.#path;
    if (path === undefined || this.#secrets.some((secret) => entry.includes(secret))) return;
    const line = `${JSON.stringify(entry)}\n`;
    if (Buffer.byteLength(line) > MAX_SAVED_BYTES) return;
    try {
      if (this.#append(path, line) > MAX_FILE_BYTES) this.#rotate(path);
    } catch (error) {
      this.#complain("save", error);
    }
  }

  #remember(entry: unknown): boolean {
    if (typeof entry !== "string" || !entry.trim() || entry === this.#entries.at(-1)) return false;
    this.#entries.push(entry);
    return true;
  }

  #load(path: string): void {
    let text = "";
    try {
      text = fs.readFileSync(path, "utf8");
    } catch (error) {
      if ((error as { code?: string }).code !== "ENOENT") this.#complain("read", error);
    }
    for (const line of text.split("\n")) {
      try {
        // trim() also takes off a BOM and a CR.
        if (line) this.#remember(JSON.parse(line.trim()));
      } catch {
        // A torn line costs only its own entry.
      }
    }
  }

  /** Returns the size of the file. */
  #append(path: string, line: string): number {
    fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    const file = fs.openSync(path, "a+", 0o600);
    try {
      const stats = fs.fstatSync(file);
      // The path may be a link to /dev/null, whose mode is not ours to change.
      if (stats.isFile() && stats.mode & 0o077) fs.chmodSync(path, 0o600);
      const last = Buffer.from("\n");
      if (stats.size) fs.readSync(file, last, 0, 1, stats.size - 1);
      return stats.size + fs.writeSync(file, last.toString() === "\n" ? line : `\n${line}`);
    } finally {
      fs.closeSync(file);
    }
  }

  /** Locked, because a second rename would replace the full file with a nearly empty one. */
  #rotate(path: string): void {
    const lock = `${path}.lock`;
    const stat = (file: string) => fs.statSync(file, { throwIfNoEntry: false });
    try {
      fs.closeSync(fs.openSync(lock, "wx", 0o600));
    } catch (error) {
      if ((error as { code?: string }).code !== "EEXIST") throw error;
      const age = Date.now() - (stat(lock)?.mtimeMs ?? Infinity);
      if (age > STALE_LOCK_MS) fs.rmSync(lock, { force: true });
      return;
    }
    try {
      const size = stat(path)?.size ?? 0;
      if (size > MAX_FILE_BYTES) fs.renameSync(path, `${path}.old`);
    } finally {
      fs.rmSync(lock, { force: true });
    }
  }

  #complain(action: string, error: unknown): void {
    this.#warn?.(
      `Cannot ${action} the history in ${this.#path}: ${(error as Error).message}. ` +
        `Fix its permissions, or set PRYEMHOME to a folder that you can write.`,
    );
    this.#warn = undefined;
  }
}
