import process from "node:process";
import { open } from "../client/connect.ts";
import { UsageError } from "../protocol/errors.ts";
import { optional } from "../protocol/messages.ts";
import { abortable } from "../protocol/timers.ts";
import { connectOptions, type Flags } from "./flags.ts";
import { display, interruption, relay } from "./io.ts";

async function codeFrom(code: string | undefined, file: string | undefined): Promise<string> {
  if (code !== undefined && file !== undefined) {
    throw new UsageError("Give the code or --file, not both.");
  }
  if (code !== undefined && code !== "-") return code;
  const implied = code === undefined && file === undefined;
  const missing = new UsageError(`Give the code to run, or -f FILE, or - to read it from stdin.`);
  if (implied && process.stdin.isTTY) throw missing;
  const script = await (await import("./script.ts")).readScript(file ?? "-");
  if (implied && !script.trim()) throw missing;
  return script;
}

/** `pryem eval`. */
export async function evalCommand(
  target: string,
  argument: string | undefined,
  flags: Flags,
): Promise<number> {
  const signal = interruption();
  const code = await abortable(codeFrom(argument, flags.file), signal);
  const { json, timeout, stretch, file } = flags;
  const session = await open(target, {
    ...connectOptions(flags, signal),
    onOutput: (text, stream) => relay(text, json ? "stderr" : stream),
  });
  try {
    const filename = file === "-" ? undefined : file;
    const form = json ? { as: "json" } : { as: "raw", ...display() };
    const options = { timeout, stretch, signal };
    const reply = await session.request("eval", { code, filename, ...form }, options);
    const text = optional(reply, "text", "string");
    if (text !== undefined) await relay(text.endsWith("\n") ? text : `${text}\n`);
    return 0;
  } finally {
    await session.close();
  }
}
