import type { Channel } from "./channel.ts";
import { PryemError } from "../errors.ts";
import { encodeFrame, FRAME_LIMIT } from "./frames.ts";
import { errorFrom, type Fields, type Message } from "./messages.ts";

/** Takes a frame that is neither a result nor an error. A promise holds back further reading. */
export type Listener = (message: Message) => void | Promise<void>;

export interface Sent {
  id: number;
  result: Promise<Message>;
  /** Rejects the request now, and tells the peer to stop. */
  abandon(reason: unknown): void;
}

interface Pending {
  resolve(result: Message): void;
  reject(error: unknown): void;
  onStream?: Listener;
}

/** The asking side of a ready connection: it ends each request exactly once. */
export class Requester {
  /** Resolves when the connection has ended, with the cause unless `close` ended it. */
  readonly closed: Promise<PryemError | undefined>;
  /** Takes events, and what streams under the id of a request that has ended. */
  onEvent: Listener = () => {};
  /** Sees each result and error, also of a request that was abandoned. */
  onReply: (reply: Message) => void = () => {};
  readonly #channel: Channel;
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  #ended: PryemError | undefined;
  #announce!: (cause?: PryemError) => void;

  constructor(channel: Channel) {
    this.#channel = channel;
    channel.decoder.limit = FRAME_LIMIT.reply;
    this.closed = new Promise((resolve) => this.#announce = resolve);
    // One turn later, so that the owner has set `onEvent`.
    queueMicrotask(() => this.#read());
  }

  /** Sends a request. An abort rejects at once with the signal's reason, and tells the peer. */
  send(
    op: string,
    fields: Fields,
    { signal, onStream }: { signal?: AbortSignal; onStream?: Listener } = {},
  ): Sent {
    const id = ++this.#lastId;
    const result = new Promise<Message>((resolve, reject) => {
      if (this.#ended) throw this.#ended;
      signal?.throwIfAborted();
      const frame = encodeFrame({ ...fields, op, id });
      if (frame.length > FRAME_LIMIT.request) {
        throw new PryemError(
          "too-large",
          `The request has ${frame.length} bytes, and the limit is ${FRAME_LIMIT.request}.`,
        );
      }
      const abort = () => this.#abandon(id, signal?.reason);
      const once = <T>(settle: (outcome: T) => void) => (outcome: T) => {
        this.#pending.delete(id);
        signal?.removeEventListener("abort", abort);
        settle(outcome);
      };
      signal?.addEventListener("abort", abort);
      this.#pending.set(id, { resolve: once(resolve), reject: once(reject), onStream });
      this.#channel.wire.write(frame);
    });
    return { id, result, abandon: (reason) => this.#abandon(id, reason) };
  }

  #abandon(id: number, reason: unknown): void {
    const pending = this.#pending.get(id);
    if (pending) this.tell({ op: "interrupt", request: id });
    pending?.reject(reason);
  }

  /** Sends a frame that gets no reply. */
  tell(message: Message): void {
    this.#channel.send(message);
  }

  close(): void {
    this.#announce();
    this.#end(
      new PryemError("connect", "The session is closed."),
      new PryemError("interrupted", "The session was closed before the reply came."),
    );
  }

  /** Ends a connection whose peer is taken for lost. */
  fail(cause: PryemError): void {
    const unknown = `${cause.message} No reply came: outcome unknown.`;
    this.#end(cause, new PryemError(cause.code, unknown));
  }

  #end(cause: PryemError, forPending: PryemError): void {
    this.#ended ??= cause;
    this.#announce(cause);
    for (const pending of this.#pending.values()) pending.reject(forPending);
    this.#channel.wire.end();
  }

  async #read(): Promise<void> {
    let cause = new PryemError("connect", "The connection was lost.");
    try {
      for (let message; (message = await this.#channel.next()) && !this.#ended;) {
        if (message.op === "error" && message.id === undefined) throw errorFrom(message);
        const pending = this.#pending.get(message.id ?? 0);
        if (message.op === "result" || message.op === "error") this.onReply(message);
        if (message.op === "result") pending?.resolve(message);
        else if (message.op === "error") pending?.reject(errorFrom(message));
        else await this.#deliver(message, pending);
      }
    } catch (error) {
      if (error instanceof PryemError) cause = error;
    }
    this.fail(cause);
  }

  async #deliver(message: Message, pending?: Pending): Promise<void> {
    try {
      await (pending?.onStream ?? this.onEvent)(message);
    } catch (error) {
      // The caller's own callback failed: that ends its request, not the connection.
      this.#abandon(message.id ?? 0, error);
    }
  }
}
