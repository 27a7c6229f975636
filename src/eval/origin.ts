/** Where the output and the late failures of one request go. */
export interface Sink {
  /** Text from `console.*`, with its trailing newline. */
  output(stream: "stdout" | "stderr", text: string): void;
  /** A throw or rejection that nothing handled. Also called after the session has closed. */
  failure(error: unknown): void;
  /** Whether the client wants colour in what `console.*` formats. */
  readonly colors: boolean;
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
}
