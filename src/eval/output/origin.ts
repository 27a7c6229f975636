import type { Method } from "../../runtime/overlay.ts";

export type TimerKind = "setTimeout" | "setInterval" | "setImmediate";

/** Makes a timer that belongs to one request. */
export interface TimerOwner {
  // deno-lint-ignore ban-types
  start(kind: TimerKind, make: Method, callback: Function, rest: unknown[]): unknown;
}

/** Where the output and the late failures of one request go. */
export interface Sink {
  /** Text from `console.*`, with its trailing newline. */
  output(stream: "stdout" | "stderr", text: string): void;
  /** A throw or rejection that nothing handled. Also called after the session has closed. */
  failure(error: unknown): void;
  /** Whether the client wants colour in what `console.*` formats. */
  readonly colors: boolean;
  readonly timers?: TimerOwner;
}

/** One request as the cause of work: all that runs in it, and all that this starts, is its own. */
export interface Origin {
  /** Runs `job` as this request's work. Call it outside `bounded`. */
  run<T>(job: () => T): T;
  /**
   * Marks `error` as this request's, for when it goes uncaught in a flow that is the host's. Given
   * a promise, it marks that promise's rejection in the same way.
   */
  blame(error: unknown): void;
  /**
   * The same, for a typed function that the service calls. The service may be waiting for the
   * timers that such a call makes, so they do not end with the session.
   */
  readonly patches?: Origin;
}
