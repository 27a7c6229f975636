/** Follows what the service writes to stdout and stderr, line by line. */
import { performance } from "node:perf_hooks";
import { StringDecoder } from "node:string_decoder";
import { Buffer } from "node:buffer";
import { renderCall } from "../eval/output/console.ts";
import { forgetPastCalls } from "../runtime/stdio/deno_console.ts";
import { followWrites, type Hook, type StreamName } from "../runtime/stdio/writes.ts";
import { rest } from "../runtime/timers.ts";
import { observe } from "./tap.ts";

/** In ms: between two batches. */
const EVERY = 100;
/** What may wait for one reader, in bytes, and what a write costs besides its own. */
const MOST_WAITING = 512 * 1024, OVERHEAD = 64;
/** A line that has no end after this many characters, or this many batches, is given as it is. */
const LONGEST = 64 * 1024, PATIENCE = 5;
/** The ms of each second that may go into formatting console calls a second time. */
const FORMATTING = 30;

export interface LogLine {
  stream: StreamName;
  /** As it was written, control characters included, without its newline. */
  text: string;
}

export interface LogBatch {
  lines: LogLine[];
  /** At least this many writes passed unseen, or were cut, to spare the service. */
  missed: number;
}

/** One reader's share. The service's own call only copies; all else waits for `take`. */
class LogQueue {
  missed = 0;
  #writes: { stream: StreamName; bytes: Buffer }[] = [];
  #room = MOST_WAITING;
  readonly #open = new Map<StreamName, { decoder: StringDecoder; text: string; age: number }>();

  get full(): boolean {
    return this.#room <= 0;
  }

  add(stream: StreamName, data: string | Uint8Array): void {
    if (this.full || data.length > this.#room) this.missed++;
    if (this.full) return;
    const bytes = typeof data === "string"
      ? Buffer.from(data.slice(0, this.#room))
      : Buffer.from(data.subarray(0, this.#room));
    this.#room -= bytes.length + OVERHEAD;
    this.#writes.push({ stream, bytes });
  }

  take(last: boolean): LogBatch {
    const lines: LogLine[] = [], { missed } = this;
    for (const { stream, bytes } of this.#writes) {
      const open = this.#open.get(stream) ?? { decoder: new StringDecoder(), text: "", age: 0 };
      this.#open.set(stream, open);
      const parts = open.decoder.write(bytes).split("\n");
      parts[0] = open.text + parts[0];
      open.text = parts.pop()!;
      if (parts.length) open.age = 0;
      for (const text of parts) lines.push({ stream, text: text.replace(/\r$/, "") });
    }
    for (const [stream, open] of this.#open) {
      if (!open.text) continue;
      // After a gap, what comes next is not the rest of this line.
      if (last || missed || open.text.length > LONGEST || ++open.age > PATIENCE) {
        lines.push({ stream, text: open.text });
        this.#open.delete(stream);
      }
    }
    [this.#writes, this.#room, this.missed] = [[], MOST_WAITING, 0];
    return { lines, missed };
  }
}

const queues = new Set<LogQueue>();
let uninstall: (() => void) | undefined;

const hook: Hook = (holder, key, observer) => {
  try {
    return observe({ holder, key }, observer, (job) => job());
  } catch {
    // This runtime, or this kind of stream, has no such method.
  }
};

function install(): () => void {
  let second = 0, spent = 0;
  const wrote = (stream: StreamName, data: string | Uint8Array) =>
    queues.forEach((queue) => queue.add(stream, data));
  const missed = (count: number) => queues.forEach((queue) => queue.missed += count);
  return followWrites(hook, {
    wrote,
    missed,
    logged(method, args) {
      const start = performance.now();
      if (start - second > 1000) [second, spent] = [start, 0];
      // Plain text costs no more than its copy, which the queue bounds.
      const costly = args.some((each) => typeof each !== "string");
      if ((costly && spent > FORMATTING) || [...queues].every(({ full }) => full)) return missed(1);
      renderCall(method, args, wrote);
      if (costly) spent += performance.now() - start;
    },
  });
}

/**
 * Gives batches until the signal aborts, and then a last one. It calls `started` once it sees every
 * write. All readers share one set of hooks, which goes with the last of them.
 */
export async function* followLogs(
  signal: AbortSignal,
  started: () => void,
): AsyncGenerator<LogBatch, void> {
  if (!uninstall) await forgetPastCalls();
  const queue = new LogQueue();
  queues.add(queue);
  try {
    uninstall ??= install();
    started();
    for (let last = false; !last;) {
      await rest(EVERY, signal).catch(() => {});
      last = signal.aborted;
      const batch = queue.take(last);
      if (batch.lines.length || batch.missed) yield batch;
    }
  } finally {
    queues.delete(queue);
    if (!queues.size) {
      uninstall?.();
      uninstall = undefined;
    }
  }
}
