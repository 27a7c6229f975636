import process from "node:process";
import { openPromptly } from "../../client/connect.ts";
import type { Connection } from "../../client/session.ts";
import { type PryemError, UsageError } from "../../errors.ts";
import { maps, type Message, optional } from "../../protocol/messages.ts";
import { abortable } from "../../runtime/timers.ts";
import { checkTarget, connectOptions, type Flags } from "../program/flags.ts";
import { display, interruption, relay, report, write } from "../terminal/io.ts";
import { leave } from "../session/leave.ts";

async function codeFrom(code: string | undefined, file: string | undefined): Promise<string> {
  if (code !== undefined && file !== undefined) {
    throw new UsageError("Give the code or --file, not both.");
  }
  if (code !== undefined && code !== "-") return code;
  const implied = code === undefined && file === undefined;
  const missing = new UsageError(
    `Give the code after the server, as in: pryem eval billing 'cache.size'. Or use -f FILE, or - for stdin.`,
  );
  if (implied && process.stdin.isTTY) throw missing;
  const script = await (await import("../program/script.ts")).readScript(file ?? "-");
  if (implied && !script.trim()) throw missing;
  return script;
}

async function print(reply: Message): Promise<void> {
  const text = optional(reply, "text", "string");
  if (text !== undefined) await relay(text.endsWith("\n") ? text : `${text}\n`);
}

/** The console command that the code begins with, if that looks like why it failed. */
function mistakenCommand({ ready }: Connection, code: string, error: unknown): string | undefined {
  const { name, message } = (error as PryemError).remote ?? {};
  const word = /^\s*([\w?-]+)(\s|$)/.exec(code)?.[1];
  if (!word || !ready.commands) return;
  const unknown = name === "ReferenceError" && message?.includes(word.split("-")[0]);
  const offered = maps(ready, "commands").some((command) => command.name === word);
  return offered && (unknown || name === "SyntaxError") ? word : undefined;
}

/** `pryem eval`. */
export async function evalCommand(
  target: string,
  argument: string | undefined,
  flags: Flags,
): Promise<number> {
  checkTarget(target, flags);
  if (flags.concurrency && !flags.all) throw new UsageError("--concurrency goes with --all.");
  const signal = interruption();
  const code = await abortable(codeFrom(argument, flags.file), signal);
  const { json, timeout, stretch, file } = flags;
  const script = { code, filename: file === "-" ? undefined : file };
  if (flags.all) {
    return await (await import("./eval_all.ts")).evalAll(target, script, flags, signal);
  }
  const fields = { ...script, ...json ? { as: "json" } : { as: "raw", ...display() } };
  if (flags.wait || flags.until) {
    await print(await (await import("./eval_wait.ts")).evalWaiting(target, fields, flags, signal));
    return 0;
  }
  const session = await openPromptly(target, {
    ...connectOptions(flags, signal),
    onOutput: (text, stream) => relay(text, json ? "stderr" : stream),
  });
  try {
    await print(await session.request("eval", fields, { timeout, stretch, signal }));
    return 0;
  } catch (error) {
    const command = mistakenCommand(session, code, error);
    if (!command) throw error;
    const status = await report(error);
    await write(
      "stderr",
      `"pryem eval" takes code only. For a command: echo '${command} …' | pryem connect TARGET\n`,
    );
    return status;
  } finally {
    await leave(session);
  }
}
