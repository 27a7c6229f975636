/** What the commands may know of the server that runs them. */
import type { Jobs } from "../eval/run/jobs.ts";
import type { Captured } from "../eval/scope/scope.ts";

/** An operator can do all that the process can. An observer can only look. */
export type Role = "operator" | "observer";

/** Someone who is connected. */
export interface SessionInfo {
  /** Unique in this process. */
  readonly id: number;
  /** The name that logged in. With the token, it is the client's own claim. */
  readonly user: string;
  /** What it may do. */
  readonly role: Role;
  /** The client's IP address, or `unix`. */
  readonly address: string;
  /** When it connected. */
  readonly since: Date;
  /** Shows a line at its prompt. */
  tell(text: string): void;
}

/** An error that the application has recorded with `errors.add`. */
export interface RecordedError {
  /** The name of its class. */
  readonly name: string;
  /** Its message. */
  readonly message: string;
  /** When it was recorded. */
  readonly time: Date;
  /** What was thrown. */
  readonly error: unknown;
  /** The variables of the failing call, for `cd`. */
  readonly binding?: object;
}

/** An async flow that waits in `pry()`. */
export interface Parked {
  readonly id: number;
  readonly label?: string;
  readonly captured: Captured;
  readonly since: number;
  /** When its timeout releases it. */
  readonly until: number;
  release(why: string): void;
}

export interface Host {
  /** Whether the author has allowed shell commands. */
  readonly shell: boolean;
  readonly me: SessionInfo;
  readonly jobs: Jobs;
  /** Every session of this process. `here` is whether it is on this server. */
  sessions(): { session: SessionInfo; server: string; here: boolean }[];
  /** Oldest first. */
  errors(): RecordedError[];
  errorClasses(): ReadonlyMap<string, number>;
  /** A few lines on where to begin, if the service has handed the console nothing. */
  orientation(): Promise<string | undefined>;
  metrics(): Record<string, number>;
  parked(): Parked[];
}

/** What a command says when `Host.errors()` is empty. */
export const NO_ERRORS = "No errors are recorded. The service records them with errors.add(error).";
