/** The file of an audit log. */
import { Buffer } from "node:buffer";
import { constants } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { sleep } from "../../runtime/timers.ts";
import { isOutOfDescriptors } from "../../runtime/descriptors.ts";
import { standardStream } from "./standard_stream.ts";

type Write = (bytes: Uint8Array) => number | Promise<number>;

const { O_RDWR, O_APPEND, O_CREAT, O_NONBLOCK = 0 } = constants;
/** A write that waited for a pipe's reader would hold one of the host's few threads. */
const FLAGS = O_RDWR | O_APPEND | O_CREAT | O_NONBLOCK;
/** How long, in ms, a full pipe has to make room. */
const PATIENCE = 4000;
const RETRY = 10;

export class AuditFile {
  readonly #path: string;
  #handle?: FileHandle;
  /** Set where the path leads to a stream of this process that does not open, such as a socket. */
  #standard?: Write;
  #busy = false;
  /** Whether the last line that went into a pipe lacks its end. */
  #torn = false;

  constructor(path: string) {
    this.#path = path;
  }

  /**
   * Opens the file each time, so that it can be rotated or removed under a running service. With
   * `keep` it stays open, and serves the next text if no descriptor is free by then.
   */
  async append(text: string, keep = false): Promise<void> {
    // On a disk that hangs, each further try would take another thread.
    if (this.#busy) throw new Error("it does not answer");
    this.#busy = true;
    try {
      const file = this.#standard ? undefined : await this.#reopen();
      if (file) await this.#write(file, text);
      else if (text) await this.#stream(this.#standard!, text);
    } finally {
      await (keep ? Promise.resolve() : this.#close()).finally(() => this.#busy = false);
    }
  }

  async #reopen(): Promise<FileHandle | undefined> {
    try {
      const fresh = await open(this.#path, FLAGS, 0o600);
      await this.#close().catch(() => {});
      return this.#handle = fresh;
    } catch (error) {
      if (this.#handle && isOutOfDescriptors(error)) return this.#handle;
      this.#standard = standardStream(this.#path);
      if (!this.#standard) throw error;
    }
  }

  async #close(): Promise<void> {
    const handle = this.#handle;
    this.#handle = undefined;
    await handle?.close();
  }

  async #write(file: FileHandle, text: string): Promise<void> {
    const found = await file.stat();
    if (found.isFile() && found.mode & 0o077) await file.chmod(0o600).catch(() => {});
    if (!text) return;
    if (!found.isFile()) {
      return await this.#stream(async (bytes) => (await file.write(bytes)).bytesWritten, text);
    }
    const last = Buffer.of(10);
    if (found.size) await file.read(last, 0, 1, found.size - 1);
    // One write, so that processes can share a file. A torn line must not swallow this one.
    const bytes = Buffer.from(last[0] === 10 ? text : `\n${text}`);
    if ((await file.write(bytes)).bytesWritten < bytes.length) throw new Error("the disk is full");
  }

  async #stream(write: Write, text: string): Promise<void> {
    let rest = Buffer.from(this.#torn ? `\n${text}` : text);
    for (const end = performance.now() + PATIENCE; rest.length;) {
      try {
        const taken = await write(rest);
        rest = rest.subarray(taken);
        if (taken) {
          this.#torn = rest.length > 0;
          continue;
        }
      } catch (error) {
        if ((error as { code?: string }).code !== "EAGAIN") throw error;
      }
      if (performance.now() > end) throw new Error("nothing reads it");
      await sleep(RETRY);
    }
  }
}
