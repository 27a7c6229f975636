import process from "node:process";
import { openPromptly } from "../../client/connect.ts";
import type { Connection } from "../../client/session.ts";
import { checkTarget, connectOptions, type Flags } from "../program/flags.ts";
import { interruption } from "../terminal/io.ts";
import { leave } from "../session/leave.ts";

/** Runs the session that `opening` gives, at the terminal or from the pipe, and closes it. */
export async function runSession(
  opening: (signal: AbortSignal) => Promise<Connection>,
  target: string,
  flags: Flags,
): Promise<number> {
  const listening = new AbortController();
  const signal = interruption(listening.signal);
  let session: Connection | undefined;
  try {
    session = await opening(signal);
    if (flags.sandbox) session.needSandbox();
    if (!process.stdin.isTTY || !process.stdout.isTTY) {
      return await (await import("../session/piped.ts")).runPiped(session, flags, signal);
    }
    // From here a SIGINT is Ctrl-C in a pager or an editor, which must not end the session.
    listening.abort();
    return await (await import("../session/interactive.ts")).interact(session, target, flags);
  } finally {
    if (!session) listening.abort();
    if (session) await leave(session);
  }
}

/** `pryem connect`. */
export function connectCommand(target: string, flags: Flags): Promise<number> {
  checkTarget(target, flags);
  const opening = async (signal: AbortSignal) => {
    const options = connectOptions(flags, signal);
    if (!flags.wait) return await openPromptly(target, options);
    const { awaitServer } = await import("./eval_wait.ts");
    return await awaitServer(target, options);
  };
  return runSession(opening, target, flags);
}
