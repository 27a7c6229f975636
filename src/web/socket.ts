/** Answers one page's requests. Each ends exactly once, and all end with the socket. */
import type { OpenOptions } from "../client/connect.ts";
import { textOf } from "../client/match.ts";
import { PryemError, UsageError } from "../errors.ts";
import type { ConsoleInput, Hello, Op, Ops } from "./api.ts";
import { failureOf } from "./failure.ts";
import type { Fleet } from "./fleet.ts";
import { ask } from "./ops/ask.ts";
import type { Call } from "./ops/call.ts";
import { type Interact, runConsole } from "./ops/console.ts";
import { followFleet } from "./ops/fleet.ts";
import { profile } from "./ops/profile.ts";
import { followServer } from "./ops/server.ts";

const MALFORMED = 1008;
/** A page that is this far behind is dropped. It starts afresh when it comes back. */
const MAX_BACKLOG = 64 * 2 ** 20;

/** As much of the package `ws` as is used. */
export interface PageSocket {
  readonly bufferedAmount: number;
  send(text: string, sent: () => void): void;
  close(code: number, reason?: string): void;
  terminate(): void;
  on(event: "message" | "close" | "error", listener: (data: unknown) => void): unknown;
}

export interface Backend {
  hello: Hello;
  fleet: Fleet;
  options: OpenOptions & { stretch?: number };
  interact: Interact;
}

const OPS: { [O in Op]: (call: Call<O>, interact: Interact) => Promise<Ops[O]["result"]> } = {
  fleet: followFleet,
  ask,
  server: followServer,
  profile,
  console: runConsole,
};

export function servePage(socket: PageSocket, { hello, fleet, options, interact }: Backend): void {
  const running = new Map<number, { call: Call<Op>; stop: AbortController }>();
  const cancelled = () => new PryemError("interrupted", "Interrupted.");
  let sent = Promise.resolve();

  function send(message: object): void {
    if (socket.bufferedAmount > MAX_BACKLOG) return socket.terminate();
    sent = new Promise((resolve) => socket.send(textOf(message), () => resolve()));
  }

  async function run(id: number, op: Op, params: Call<Op>["params"]): Promise<void> {
    const stop = new AbortController();
    const call: Call<Op> = {
      params,
      fleet,
      options: { ...options, signal: stop.signal },
      emit: (event) => running.get(id)?.call === call && send({ id, event }),
      drained: () => sent,
    };
    running.set(id, { call, stop });
    try {
      if (!Object.hasOwn(OPS, op)) throw new UsageError(`There is no op ${textOf([op])}.`);
      send({ id, result: await OPS[op](call as never, interact) });
    } catch (error) {
      send({ id, error: failureOf(stop.signal.aborted ? stop.signal.reason : error) });
    } finally {
      running.delete(id);
    }
  }

  function receive(text: string): void {
    const { id, op, params, input, cancel } = JSON.parse(text);
    const request = running.get(id);
    if (cancel) return request?.stop.abort(cancelled());
    if (input) {
      try {
        request?.call.onInput?.(input as ConsoleInput);
      } catch (error) {
        request?.stop.abort(error);
      }
    } else if (request || !Number.isInteger(id)) {
      socket.close(MALFORMED, "Each request needs a new id.");
    } else void run(id, op, params ?? {});
  }

  socket.on("message", (data) => {
    try {
      receive(String(data));
    } catch {
      socket.close(MALFORMED, "Each message must be a JSON object.");
    }
  });
  socket.on("close", () => running.forEach(({ stop }) => stop.abort(cancelled())));
  send({ hello });
}
