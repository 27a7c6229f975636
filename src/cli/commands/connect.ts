import process from "node:process";
import { openPromptly } from "../../client/connect.ts";
import type { Connection } from "../../client/session.ts";
import { checkTarget, connectOptions, type Flags } from "../program/flags.ts";
import { interruption, write } from "../terminal/io.ts";
import { leave } from "../session/leave.ts";

/**
 * Runs the session that `opening` gives, at the terminal or from the pipe, and closes it. The
 * `preface` waits until all is loaded, since Deno's download bar erases lines above it.
 */
export async function runSession(
  opening: (signal: AbortSignal) => Promise<Connection>,
  target: string,
  flags: Flags,
  preface = "",
): Promise<number> {
  const listening = new AbortController();
  const signal = interruption(listening.signal);
  let session: Connection | undefined;
  try {
    session = await opening(signal);
    if (flags.sandbox) session.needSandbox();
    if (!process.stdin.isTTY || !process.stdout.isTTY) {
      const { runPiped } = await import("../session/piped.ts");
      if (preface) await write("stderr", preface);
      return await runPiped(session, flags, signal);
    }
    // From here a SIGINT is Ctrl-C in a pager or an editor, which must not end the session.
    listening.abort();
    const { interact } = await import("../session/interactive.ts");
    if (preface) await write("stderr", preface);
    return await interact(session, target, flags);
  } finally {
    if (!session) listening.abort();
    if (session) await leave(session);
  }
}

/** `pryem connect`. */
export function connectCommand(target: string, flags: Flags, preface?: string): Promise<number> {
  checkTarget(target, flags);
  const opening = async (signal: AbortSignal) => {
    const options = connectOptions(flags, signal);
    if (!flags.wait) return await openPromptly(target, options);
    const { awaitServer } = await import("./eval_wait.ts");
    return await awaitServer(target, options);
  };
  return runSession(opening, target, flags, preface);
}
