/** Runs one piece of code on many servers. */
import { decodeData } from "../protocol/data/mod.ts";
import { messageOf, PryemError, UsageError } from "../errors.ts";
import type { Listing } from "../protocol/listing.ts";
import { type Fields, type Message, required } from "../protocol/messages.ts";
import { wrong } from "../settings.ts";
import { duration } from "../text/safe.ts";
import { isAddress, parseAddress } from "../transport/address.ts";
import { recalling } from "./asking.ts";
import { type ConnectOptions, open } from "./connect.ts";
import { Deadline, promptly } from "./deadline.ts";
import { lookUpAll, type LookUpOptions } from "./directory.ts";
import { asInterruption, type Connection } from "./session.ts";
import { evaluateBy, notTruthy, openWhenThere, persist, untilTruthy } from "./waiting.ts";

/** The options of `evaluateAll`. Times are in ms. */
export interface FleetOptions extends Omit<ConnectOptions, "onOutput"> {
  /** How many servers are worked on at once. Default: 16. */
  concurrency?: number;
  /** How long each server has, connecting included, and how long `wait` waits. Default: 30 s. */
  timeout?: number;
  /** How long the code may hold a server's event loop at a stretch. Default: `limits.stretch`. */
  stretch?: number;
  /** Waits for at least one server to match. */
  wait?: boolean;
  /** Repeats the code on each server until its value there is truthy. */
  until?: boolean;
  /** Takes console output, with the server that wrote it. */
  onOutput?(text: string, stream: "stdout" | "stderr", from: { id: string; name: string }): unknown;
}

/** What came of the code on one server. */
export type Outcome<T = unknown> =
  | { id: string; name: string; ok: true; value: T }
  | { id: string; name: string; ok: false; error: PryemError };

/** What to send to each server, and how to read its reply. */
export interface Question<T> {
  fields: Fields;
  read(reply: Message): T;
  /** Told how many servers there are, before any is asked. */
  onFound?(count: number): void;
}

type Options = FleetOptions & Pick<LookUpOptions, "ask" | "onPartial">;
type Turn = <T>(job: () => Promise<T>) => Promise<T>;

const CONCURRENCY = 16;

/** Runs at most `limit` jobs at once, in the order in which they came. */
function turns(limit: number): Turn {
  const waiting: (() => void)[] = [];
  return async (job) => {
    if (limit > 0) limit--;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await job();
    } finally {
      if (waiting.length) waiting.shift()!();
      else limit++;
    }
  };
}

function failure(cause: unknown, stage: "before" | "during" | "after"): PryemError {
  const error = cause instanceof PryemError
    ? cause
    : new PryemError(cause instanceof UsageError ? "unsupported" : "protocol", messageOf(cause));
  const note = stage === "before"
    ? "The code did not run."
    : stage === "during" && error.code === "interrupted" && !/outcome unknown/.test(error.message)
    ? "The code was sent: outcome unknown."
    : undefined;
  return note ? new PryemError(error.code, `${error.message} ${note}`, { cause }) : error;
}

/** Never rejects. `used` is the time that this server's deadline has lost already. */
async function ask<T>(
  server: Listing | string,
  question: Question<T>,
  options: Options & { signal: AbortSignal },
  { turn, used, giveUp }: { turn: Turn; used: number; giveUp(): void },
): Promise<Outcome<T>> {
  const url = typeof server === "string" ? parseAddress(server).url : "";
  let { id, name } = typeof server === "string" ? { id: url, name: url } : server;
  let stage: Parameters<typeof failure>[1] = "before";
  let session: Connection | undefined;
  let deadline!: Deadline;
  const settings = {
    ...options,
    ask: recalling(options.ask, "fleet"),
    onOutput: (text: string, stream: "stdout" | "stderr") =>
      options.onOutput?.(text, stream, { id, name }),
  };

  async function evaluate(): Promise<Message> {
    stage = "during";
    const reply = await evaluateBy(deadline, session!, question.fields, options);
    stage = "after";
    return reply;
  }

  async function begin(): Promise<Message> {
    options.signal.throwIfAborted();
    deadline = new Deadline(settings, used);
    const late = () => new PryemError("timeout", `No session within ${duration(deadline.span)}.`);
    const opening = typeof server === "string" && options.wait
      ? openWhenThere(server, settings, deadline)
      : deadline.within((signal) => open(server, { ...settings, signal }), late);
    session = await opening.catch((error) => {
      // Ctrl-C at a question is meant for the whole run.
      if (error?.code === "interrupted") giveUp();
      throw error;
    });
    if (url) ({ id, name } = session.server);
    if (options.sandbox) session.needSandbox();
    options.signal.throwIfAborted();
    return await evaluate();
  }

  function again(): Promise<Message> {
    options.signal.throwIfAborted();
    if (deadline.left <= 0) throw notTruthy(deadline);
    return evaluate();
  }

  try {
    // Between two tries a server gives up its turn, so that it holds up no other.
    let reply = await turn(begin);
    if (options.until) {
      const first = [reply];
      const next = async () => first.pop() ?? await turn(again);
      reply = await untilTruthy(deadline, next, options.signal);
    }
    return { id, name, ok: true, value: question.read(reply) };
  } catch (error) {
    return { id, name, ok: false, error: failure(asInterruption(error, options.signal), stage) };
  } finally {
    await session?.close();
  }
}

/** The servers that a target stands for, and the options that reach them. */
async function gather(
  target: string | (Listing | string)[],
  options: Options,
): Promise<[(Listing | string)[], Options]> {
  if (Array.isArray(target)) return [target, options];
  if (isAddress(target)) {
    const address = parseAddress(target);
    if (!address.server) return [[target], options];
    // The URL's credentials are for the servers, and never reach the broker.
    const { user = address.user, password = address.password } = options;
    options = { ...options, user, password, broker: address.url, proxy: true };
    target = address.server;
  }
  const name = target;
  const found = options.wait
    ? persist(
      (signal) => lookUpAll(name, { ...options, signal, grace: 0 }),
      new Deadline(options),
    )
    : promptly(options, (options) => lookUpAll(name, options));
  return [await found, options];
}

/** `evaluateAll`, with what only the command line uses. */
export async function* askAll<T>(
  target: string | (Listing | string)[],
  question: Question<T>,
  given: Options,
): AsyncGenerator<Outcome<T>> {
  const { concurrency = CONCURRENCY } = given;
  if (!Array.isArray(target) && (typeof target !== "string" || !target)) {
    throw wrong("The target", target, "a name or a glob");
  }
  if (!(Number.isInteger(concurrency) && concurrency > 0)) {
    throw wrong(`The option "concurrency"`, concurrency, "a whole number above 0");
  }
  const whole = new Deadline(given);
  const [servers, options] = await gather(target, given).catch((error) => {
    throw asInterruption(error, given.signal);
  });
  question.onFound?.(servers.length);
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, ...given.signal ? [given.signal] : []]);
  const run = {
    turn: turns(concurrency),
    used: given.wait && given.until ? whole.span - whole.left : 0,
    giveUp: () => stop.abort(new PryemError("interrupted", "Interrupted.")),
  };
  const ready: Outcome<T>[] = [];
  let wake = () => {};
  for (const server of servers) {
    // A signal of its own, since Node warns of more than ten listeners on one.
    const own = { ...options, signal: AbortSignal.any([signal]) };
    void ask(server, question, own, run).then((outcome) => {
      ready.push(outcome);
      wake();
    });
  }
  try {
    for (let left = servers.length; left; left--) {
      if (!ready.length) await new Promise<void>((resolve) => wake = resolve);
      yield ready.shift()!;
    }
  } finally {
    run.giveUp();
  }
}

/**
 * Runs code on every server that a name or glob and `where` match, and yields each outcome as it
 * comes. The code is never retried. After an abort, the rest are yielded as `interrupted`. Throws,
 * with the code `connect`, if no server matches.
 *
 * @example
 * ```ts
 * import { serve } from "@pryem/server";
 * import { evaluateAll } from "@pryem/server/client";
 *
 * await using server = await serve({ name: "api-1", context: { version: 7 } });
 * for await (const each of evaluateAll("api-*", "version", { wait: true })) {
 *   console.log(each.name, each.ok ? each.value : each.error.message);
 * }
 * ```
 */
export function evaluateAll<T = unknown>(
  target: string,
  code: string,
  options: FleetOptions = {},
): AsyncIterable<Outcome<T>> {
  const read = (reply: Message) => decodeData(required(reply, "data", "bytes")) as T;
  // Only the web page chooses its servers one by one.
  return askAll(Array.isArray(target) ? "" : target, { fields: { code }, read }, options);
}
