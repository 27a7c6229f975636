/** Every way in which a request can fail. The list only grows, and a code never changes meaning. */
export const ERROR_CODES = [
  "threw",
  "timeout",
  "memory",
  "too-large",
  "interrupted",
  "auth",
  "tls",
  "connect",
  "protocol",
  "unsupported",
] as const;

/** The stable reason of a {@link PryemError}. */
export type ErrorCode =
  | "threw"
  | "timeout"
  | "memory"
  | "too-large"
  | "interrupted"
  | "auth"
  | "tls"
  | "connect"
  | "protocol"
  | "unsupported";

/** What evaluated code threw, as text. */
export interface RemoteError {
  /** The error's name, such as `TypeError`. */
  name: string;
  /** The error's message. */
  message: string;
  /** The stack, with positions in what the user typed and without pryem's own frames. */
  stack: string;
}

/** The failure of a connection or of a request. */
export class PryemError extends Error {
  /** Always `"PryemError"`. */
  override readonly name: string = "PryemError";
  /** Why it failed. */
  readonly code: ErrorCode;
  /** With the code `threw`: what the code threw on the server. */
  readonly remote?: RemoteError;

  /** Makes an error whose message says what happened and what to do. */
  constructor(
    code: ErrorCode,
    message: string,
    options: { remote?: RemoteError; cause?: unknown } = {},
  ) {
    super(message, "cause" in options ? { cause: options.cause } : undefined);
    this.code = code;
    if (options.remote) this.remote = options.remote;
  }
}

/** A mistake in an option, argument or variable. The command line exits 2 on it. */
export class UsageError extends Error {
  override readonly name: string = "UsageError";
}

/** The message of anything that pryem's own code or the runtime can throw. */
export function messageOf(error: unknown): string {
  try {
    return error instanceof Error ? String(error.message) : String(error);
  } catch {
    return "an error that cannot be shown";
  }
}
