/** Standard output, errors and exit statuses. */
import { writeSync } from "node:fs";
import process from "node:process";
import { isatty } from "node:tty";
import { type ErrorCode, messageOf, PryemError, UsageError } from "../../errors.ts";
import { harmless } from "../../text/safe.ts";
import { paint, wantsColor } from "../../text/width.ts";

export type Stream = "stdout" | "stderr";

const STATUS: Record<ErrorCode, number> = {
  threw: 1,
  unsupported: 2,
  connect: 3,
  protocol: 3,
  auth: 4,
  tls: 4,
  timeout: 5,
  memory: 5,
  "too-large": 5,
  interrupted: 130,
};

export function statusOf(error: unknown): number {
  return error instanceof PryemError ? STATUS[error.code] : error instanceof UsageError ? 2 : 1;
}

const DESCRIPTORS = { stdout: 1, stderr: 2 };
/** So many bytes fit into any pipe. */
const SMALL = 4096;

const watched = new Set<Stream>();
let written = 0;

/** A stream, if it is a terminal. Making any of them would be a third of a short command's time. */
function terminal(stream: Stream): { isTTY?: boolean; columns?: number } {
  return isatty(DESCRIPTORS[stream]) ? process[stream] : {};
}

/** Writes a command's first few lines without a stream, and gives what is left to write. */
function writeDirectly(stream: Stream, text: string): string | Uint8Array {
  if (watched.size || text.length > SMALL || terminal(stream).isTTY) return text;
  const bytes = new TextEncoder().encode(text);
  try {
    written += bytes.length;
    return written > SMALL ? text : bytes.subarray(writeSync(DESCRIPTORS[stream], bytes));
  } catch {
    // The stream will wait, or tell what is wrong.
    return text;
  }
}

/** Resolves once the text is out, so that a slow reader holds back the server. */
export function write(stream: Stream, text: string): Promise<void> {
  const rest = writeDirectly(stream, text);
  if (!rest.length) return Promise.resolve();
  const failed = (error: unknown) => {
    // The reader has all that it wants, as with `| head`.
    if ((error as { code?: string }).code === "EPIPE") process.exit(0);
    if (stream === "stdout") process.stderr.write(`Cannot write the output: ${messageOf(error)}\n`);
    process.exit(1);
  };
  if (!watched.has(stream)) process[stream].on("error", failed);
  watched.add(stream);
  return new Promise((resolve) => {
    try {
      process[stream].write(rest, (error) => error ? failed(error) : resolve());
    } catch (error) {
      failed(error);
    }
  });
}

/** Writes what a server sent: as it is to a pipe or a file, and harmless to a terminal. */
export function relay(text: string, stream: Stream = "stdout"): Promise<void> {
  const target = terminal(stream);
  return write(stream, target.isTTY ? harmless(text, wantsColor(target)) : text);
}

/** An error as the user sees it: what the code threw, or a message that says what to do. */
export function explain(error: unknown, colors: boolean): string {
  const { red, dim } = paint(colors);
  const known = error instanceof PryemError || error instanceof UsageError;
  const stack = known ? (error as PryemError).remote?.stack : (error as Error)?.stack;
  const lines = harmless(stack ?? messageOf(error)).trimEnd().split("\n");
  return lines.map((line) => `${(/^\s+at /.test(line) ? dim : red)(line)}\n`).join("");
}

/** Shows an error and gives its exit status. */
export async function report(error: unknown): Promise<number> {
  await write("stderr", explain(error, wantsColor(terminal("stderr"))));
  return statusOf(error);
}

/** What the server needs to know to print for this stdout. */
export function display(): { colors: boolean; width: number } {
  const stdout = terminal("stdout");
  return { colors: wantsColor(stdout), width: stdout.columns || 80 };
}

/** Aborts on the first Ctrl-C. A second one ends the process at once. `until` stops both. */
export function interruption(until?: AbortSignal): AbortSignal {
  const controller = new AbortController();
  const listener = () => {
    if (controller.signal.aborted) process.exit(STATUS.interrupted);
    controller.abort(new PryemError("interrupted", "Interrupted."));
  };
  process.on("SIGINT", listener);
  until?.addEventListener("abort", () => process.off("SIGINT", listener));
  return controller.signal;
}

/** Runs a job that Ctrl-C stops, and leaves the next Ctrl-C to whatever follows. */
export function interruptible<T>(job: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const over = new AbortController();
  return job(interruption(over.signal)).finally(() => over.abort());
}
