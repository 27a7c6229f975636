/** Takes a failure. It never throws. */
export type Report = (error: unknown) => void;

/** Runs `job` as part of some earlier work, unless it is a session's work already. */
export type Resume = <T>(job: () => T) => T;

/** Tells a session's failures from the host's. */
export interface Claims {
  /** Who takes the failures of the work that is running now. */
  current(): Report | undefined;
  /** Who takes this failure, if anyone: otherwise it is the host's. */
  claim(error: unknown, promise?: unknown): Report | undefined;
  /** Gives a promise or an error to the work that is running now, wherever it may fail. */
  adopt<T>(value: T): T;
  /** A way back into the work that is running now, for a callback that comes with no context. */
  capture(): Resume | undefined;
  /** Takes the rest of the running callback out of any session's work. */
  leave(): void;
  /** False where `claim` would give nothing for any failure right now. */
  possible(): boolean;
}
