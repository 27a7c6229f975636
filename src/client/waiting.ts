/** Waits for a server to appear, and for a value to turn truthy. */
import { PryemError } from "../errors.ts";
import type { Fields, Message } from "../protocol/messages.ts";
import { duration } from "../text/safe.ts";
import { sleep } from "../runtime/timers.ts";
import { recalling } from "./asking.ts";
import { type ConnectOptions, open, type OpenOptions } from "./connect.ts";
import { Deadline } from "./deadline.ts";
import { isAbsence } from "./directory.ts";
import { type Connection, GRACE, type RequestOptions, type Session } from "./session.ts";

/** The options of `waitFor`. */
export interface WaitOptions extends ConnectOptions {
  /** How long to wait, in ms. Default: 30 s. */
  timeout?: number;
}

type Options = OpenOptions & WaitOptions;

const PAUSE = 250;

/** Repeats an attempt for as long as it finds no one there. */
export function persist<T>(
  attempt: (signal: AbortSignal) => Promise<T>,
  deadline: Deadline,
): Promise<T> {
  let why = "Nothing has answered.";
  return deadline.within(async (signal) => {
    for (;; await sleep(PAUSE, signal)) {
      try {
        return await attempt(signal);
      } catch (error) {
        if (!isAbsence(error) || signal.aborted) throw error;
        if (/That is a \w+, not a/.test(error.message)) throw error;
        why = error.message;
      }
    }
  }, () => new PryemError("connect", `Waited ${duration(deadline.span)}. ${why}`));
}

/** `waitFor`, with what only the command line uses. */
export function openWhenThere(
  target: string,
  options: Options,
  deadline = new Deadline(options),
): Promise<Connection> {
  return persist((signal) => {
    const once = { ...options, signal, ask: recalling(options.ask, target), grace: 0 };
    return open(target, once);
  }, deadline);
}

/**
 * Like `connect`, but waits for the server to appear: for a name to be registered, for a URL to
 * accept connections, and for the broker itself. At the timeout it rejects with the code `connect`.
 *
 * @example
 * ```ts
 * import { serve } from "@pryem/server";
 * import { waitFor } from "@pryem/server/client";
 *
 * const arrival = waitFor("late", { timeout: 10_000 });
 * await using server = await serve({ name: "late" });
 * await using session = await arrival;
 * ```
 */
export async function waitFor(target: string, options: WaitOptions = {}): Promise<Session> {
  return await openWhenThere(target, options);
}

/** Evaluates once, and ends by the deadline whatever the server does. */
export async function evaluateBy(
  deadline: Deadline,
  session: Connection,
  fields: Fields,
  { timeout, stretch }: Pick<RequestOptions, "timeout" | "stretch">,
): Promise<Message> {
  const span = duration(deadline.span);
  // With no timeout given, the server's own limit holds.
  const left = timeout && Math.max(1, Math.ceil(deadline.left));
  try {
    return await deadline.within(
      (signal) => session.request("eval", fields, { timeout: left, stretch, signal }),
      () => new PryemError("timeout", `No reply within ${span}: outcome unknown.`),
      GRACE,
    );
  } catch (error) {
    if (!left || !(error instanceof PryemError) || error.code !== "timeout") throw error;
    // The server knows only the part of the time that was left for it.
    const message = error.message.replace(`after ${duration(left)}`, `after ${span}`);
    throw new PryemError("timeout", message, { cause: error });
  }
}

/** Repeats an evaluation until its value is truthy. Any failure ends it. */
export async function untilTruthy(
  deadline: Deadline,
  evaluate: () => Promise<Message>,
  signal?: AbortSignal,
): Promise<Message> {
  for (;;) {
    const reply = await evaluate();
    if (reply.truthy === true) return reply;
    // An evaluation that began at the last moment would be cut off half done.
    const last = deadline.left < PAUSE * 1.5;
    await sleep(last ? Math.max(0, deadline.left) : PAUSE, signal);
    if (last) throw notTruthy(deadline);
  }
}

export function notTruthy({ span }: Deadline): PryemError {
  return new PryemError("timeout", `The value did not turn truthy within ${duration(span)}.`);
}
