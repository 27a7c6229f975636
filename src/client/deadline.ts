/** Bounds what the client waits for, whatever the peer does. */
import type { Asker } from "../auth/client/credentials.ts";
import { PryemError } from "../errors.ts";
import { wrong } from "../settings.ts";
import { duration } from "../text/safe.ts";
import { hold } from "../runtime/timers.ts";
import { clocked, clockOf } from "./asking.ts";
import { asInterruption, GRACE } from "./session.ts";

interface Timing {
  timeout?: number;
  signal?: AbortSignal;
  ask?: Asker;
}

const DEFAULT_TIMEOUT = 30_000;
/** A short timeout is meant for the code. Finding that no direct address answers takes longer. */
const LEAST_TO_CONNECT = 3000;

/** A span of time that leaves out what a person takes to answer questions. */
export class Deadline {
  readonly span: number;
  readonly #options: Timing;
  readonly #end: number;

  /** `used` is the part of it that has gone already. */
  constructor(options: Timing, used = 0) {
    const { timeout = DEFAULT_TIMEOUT } = options;
    if (!(typeof timeout === "number" && timeout > 0)) {
      throw wrong(`The option "timeout"`, timeout, "a number of ms above 0");
    }
    this.span = timeout;
    this.#options = options;
    this.#end = clockOf(options.ask) + timeout - used;
  }

  get left(): number {
    return this.#end - clockOf(this.#options.ask);
  }

  /** Runs a job whose signal aborts with what `late` gives, `grace` ms past the end. */
  async within<T>(
    job: (signal: AbortSignal) => Promise<T>,
    late: () => PryemError,
    grace = 0,
  ): Promise<T> {
    const { signal } = this.#options, over = new AbortController();
    let cancel = () => {};
    const check = () => {
      if (this.left + grace <= 0) over.abort(late());
      else cancel = hold(Math.max(10, this.left + grace), check);
    };
    check();
    try {
      return await job(signal ? AbortSignal.any([signal, over.signal]) : over.signal);
    } catch (error) {
      if (signal?.aborted) throw asInterruption(signal.reason, signal);
      throw over.signal.aborted ? over.signal.reason : error;
    } finally {
      cancel();
    }
  }
}

/** Runs a step of connecting, and ends it soon after `timeout` if that is given. */
export async function promptly<Options extends Timing, T>(
  options: Options,
  step: (options: Options) => Promise<T>,
): Promise<T> {
  if (options.timeout === undefined) return await step(options);
  const deadline = new Deadline(options);
  const why = `No answer within ${duration(deadline.span)}, so the server or its broker may be ` +
    "stuck. Nothing was run.";
  return await deadline.within(
    (signal) => step({ ...options, signal, ask: clocked(options.ask) }),
    () => new PryemError("timeout", why),
    Math.max(GRACE, LEAST_TO_CONNECT - deadline.span),
  );
}
