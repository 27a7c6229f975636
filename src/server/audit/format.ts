/** The audit log's format, which a server writes and the command line reads. */

export const AUDIT_VERSION = 1;

/** One line of the audit log. Later versions may add fields and events. */
export interface AuditRecord {
  /** The format's version. */
  v: number;
  /** ISO 8601, in UTC. */
  time: string;
  /** What happened. `refused` is a failed login, and `stdin` is input to a shell command. */
  event: "login" | "refused" | "input" | "shell" | "stdin" | "outcome" | "logout";
  /** The server's name. */
  server: string;
  /** The server's process id. */
  pid: number;
  /** The same for all records of one session, and absent in `refused`. */
  session?: string;
  /** Who. */
  user: string;
  /** From where. */
  address: string;
  /** `operator` or `observer`. Absent in `refused`. */
  role?: string;
  /** What the client gave as `--reason`. */
  reason?: string;
  /** In `login` and `refused`: `token`, `password`, `key` or `none`. */
  method?: string;
  /** In `login`: the SSH key's fingerprint and comment. */
  key?: string;
  /** In `login`: the common name of the client's certificate. */
  certificate?: string;
  /** In `login`: whether the session is under TLS. */
  tls?: boolean;
  /** In `refused`: how many refusals before this one a flood kept out of the log. */
  skipped?: number;
  /** Ties an outcome to its input. */
  request?: number;
  /** The protocol's op: `input` for the prompt, `eval` or `call`. */
  op?: string;
  /** The whole input. For a call: the function's name and its arguments as JSON. */
  text?: string;
  /** Whether the input ran in a sandbox. */
  sandbox?: boolean;
  /** In `outcome`: whether it gave a result. The value itself is never recorded. */
  ok?: boolean;
  /** In `outcome`: the error's code. */
  code?: string;
  /** In `outcome`: the start of the error's message. */
  message?: string;
  /** In `outcome`: a shell command's exit status. */
  status?: number;
  /** In `outcome` and `logout`: how long it took. */
  ms?: number;
}
