import type { Channel } from "./channel.ts";
import { PryemError } from "../errors.ts";
import { errorMessage, type Fields, type Message } from "./messages.ts";
import { nextTurn } from "../runtime/timers.ts";

const MAX_IN_FLIGHT = 1024;

/** One request while it runs. */
export class Exchange {
  readonly id: number;
  readonly message: Message;
  /** Takes the frames that the peer sends to this request, such as a shell's input. */
  onFrame?: (message: Message) => void;
  /** Called when the request ends, in whichever way. */
  onEnd?: () => void;
  readonly #controller = new AbortController();
  readonly #fail: (error: unknown) => void;

  constructor(id: number, message: Message, fail: (error: unknown) => void) {
    this.id = id;
    this.message = message;
    this.#fail = fail;
  }

  /** Aborts when the request is stopped, and never when it ends by itself. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Ends the request now with `reason`, whatever its handler goes on to do. */
  stop(reason: PryemError): void {
    this.#controller.abort(reason);
    this.#fail(reason);
  }
}

export interface Answerer {
  /** Each op's handler. Its fields become the result, and what it throws the error. */
  handle(op: string): ((exchange: Exchange) => Fields | Promise<Fields>) | undefined;
  /** Sends the frame that ends a request. */
  reply(reply: Message, request: Message): void;
}

/**
 * The answering side of a ready connection: it ends each request exactly once. Resolves at the
 * connection's end, having stopped what still ran.
 */
export async function respond(channel: Channel, answerer: Answerer): Promise<void> {
  const running = new Map<number, Exchange>();

  function begin(id: number, message: Message): void {
    const finish = (reply: Message) => {
      if (running.get(id) !== exchange) return;
      running.delete(id);
      exchange.onEnd?.();
      answerer.reply(reply, message);
    };
    const fail = (error: unknown) => finish(errorMessage(error, id));
    const exchange = new Exchange(id, message, fail);
    running.set(id, exchange);
    new Promise<Fields>((resolve) => {
      const handler = answerer.handle(message.op);
      if (!handler) {
        throw new PryemError(
          "unsupported",
          `Unknown op ${JSON.stringify(message.op.slice(0, 64))}.`,
        );
      }
      if (running.size > MAX_IN_FLIGHT) {
        throw new PryemError("too-large", `More than ${MAX_IN_FLIGHT} requests are in flight.`);
      }
      resolve(handler(exchange));
    }).then((fields) => finish({ ...fields, op: "result", id }), fail)
      .catch(() => channel.wire.destroy());
  }

  try {
    for (let message; (message = await channel.next());) {
      if (message.id !== undefined) {
        if (running.has(message.id)) throw new PryemError("protocol", "That id is in use.");
        begin(message.id, message);
      } else {
        const exchange = running.get(message.request as number);
        if (message.op !== "interrupt") exchange?.onFrame?.(message);
        else exchange?.stop(new PryemError("interrupted", "Interrupted."));
      }
      // A peer that sends without pause gets one request a turn of the host's event loop,
      // and one that does not read its replies gets no more of them.
      if (!channel.decoder.isEmpty) await nextTurn();
      if (channel.wire.backlog) await channel.wire.drained();
    }
  } catch (error) {
    channel.send(errorMessage(error));
  }
  for (const exchange of running.values()) {
    exchange.stop(new PryemError("interrupted", "The session ended."));
  }
}
