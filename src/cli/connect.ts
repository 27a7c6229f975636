import process from "node:process";
import { open } from "../client/connect.ts";
import { connectOptions, type Flags } from "./flags.ts";
import { interruption } from "./io.ts";

/** `pryem connect`. */
export async function connectCommand(target: string, flags: Flags): Promise<number> {
  const atTerminal = new AbortController();
  const signal = interruption(atTerminal.signal);
  const session = await open(target, connectOptions(flags, signal));
  try {
    if (flags.sandbox) session.needSandbox();
    if (!process.stdin.isTTY || !process.stdout.isTTY) {
      return await (await import("./piped.ts")).runPiped(session, flags, signal);
    }
    // From here a SIGINT is Ctrl-C in a pager or an editor, which must not end the session.
    atTerminal.abort();
    return await (await import("./interactive.ts")).interact(session, target, flags);
  } finally {
    await session.close();
  }
}
