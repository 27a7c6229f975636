import { asHost } from "../../eval/output/attribution.ts";
import type { Channel } from "../../protocol/channel.ts";
import type { Message } from "../../protocol/messages.ts";
import { size } from "../../text/safe.ts";
import { nextTurn } from "../../runtime/timers.ts";

export type Stream = "stdout" | "stderr";

/** What one waiting piece of output costs beyond its text. */
const OVERHEAD = 32;

interface Piece {
  id?: number;
  stream: Stream;
  parts: string[];
}

interface Notice {
  text: string;
  prompt?: string;
}

/**
 * All that a session sends, in order and in bounded memory. `console.log` cannot wait for a slow
 * client, so output past the bound is dropped and counted.
 */
export class Outbox {
  readonly #channel: Channel;
  readonly #limit: number;
  #pieces: (Piece | Notice)[] = [];
  #waiting = 0;
  #dropped = 0;
  #droppedFrom?: number;
  #scheduled = false;

  constructor(channel: Channel, limit: number) {
    this.#channel = channel;
    this.#limit = limit;
  }

  /** Whether the client is so far behind that even results should not be queued for it. */
  get congested(): boolean {
    return this.#channel.wire.backlog > 4 * this.#limit + 2 ** 20;
  }

  /** A deadline can stop this at any point, so it leaves the socket to a later turn. */
  output(id: number | undefined, stream: Stream, text: string): void {
    const cost = text.length + OVERHEAD;
    if (this.#dropped || this.#waiting + this.#channel.wire.backlog + cost > this.#limit) {
      this.#dropped += text.length;
      this.#droppedFrom = id;
    } else {
      this.#waiting += cost;
      const last = this.#pieces.at(-1);
      if (last && "parts" in last && last.id === id && last.stream === stream) {
        last.parts.push(text);
      } else this.#pieces.push({ id, stream, parts: [text] });
    }
    this.#schedule();
  }

  /** A line for the person at the prompt, which belongs to no request. */
  notice(text: string, prompt?: string): void {
    if (this.#waiting + this.#channel.wire.backlog > this.#limit + 2 ** 16) return;
    this.#waiting += text.length + OVERHEAD;
    this.#pieces.push({ text, prompt });
    this.#schedule();
  }

  #schedule(): void {
    if (this.#scheduled) return;
    asHost(() => void this.#flushSoon());
    this.#scheduled = true;
  }

  async #flushSoon(): Promise<void> {
    await nextTurn();
    await this.#channel.wire.drained();
    this.#scheduled = false;
    this.#flush();
  }

  /** Sends a frame after all output so far. */
  send(message: Message): void {
    asHost(() => {
      this.#flush();
      this.#channel.send(message);
    });
  }

  /** Resolves when the client has caught up: for a source that can wait. */
  drained(): Promise<void> {
    asHost(() => this.#flush());
    return this.#channel.wire.drained();
  }

  #flush(): void {
    const pieces = this.#pieces;
    if (this.#dropped) {
      const note = `[${size(this.#dropped)} of output dropped: it came faster than it was read]\n`;
      pieces.push({ id: this.#droppedFrom, stream: "stderr", parts: [note] });
    }
    if (!pieces.length) return;
    this.#pieces = [];
    this.#waiting = this.#dropped = 0;
    for (const piece of pieces) {
      if ("parts" in piece) {
        const { id, stream, parts } = piece;
        this.#channel.send({ op: "output", id, stream, text: parts.join("") });
      } else this.#channel.send({ op: "notice", ...piece });
    }
  }
}
