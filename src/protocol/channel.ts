import { encodeFrame, FrameDecoder } from "./frames.ts";
import type { Message } from "./messages.ts";
import { type Peer, resumed, type Wire } from "./wire.ts";

/** Messages over a wire. */
export class Channel {
  wire: Wire;
  readonly decoder: FrameDecoder = new FrameDecoder();
  /** How many times bytes have arrived. */
  chunks = 0;
  /** Whether a reader is waiting for more. */
  isWaiting = false;

  constructor(wire: Wire) {
    this.wire = wire;
  }

  send(message: Message): void {
    this.wire.write(encodeFrame(message));
  }

  /** The wire, for bytes that are no longer frames. It begins with those that have been read ahead. */
  release(peer: Peer = this.wire.peer): Wire {
    return resumed(this.wire, this.decoder.rest.slice(), peer);
  }

  /** The next message, or nothing at the end. Rejects on a bad frame. */
  async next(): Promise<Message | undefined> {
    for (;;) {
      const message = this.decoder.shift();
      if (message) return message;
      this.isWaiting = true;
      const chunk = await this.wire.read();
      this.isWaiting = false;
      if (!chunk) return undefined;
      this.chunks++;
      this.decoder.push(chunk);
    }
  }
}
