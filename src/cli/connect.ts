import process from "node:process";
import { open } from "../client/connect.ts";
import { connectOptions, type Flags } from "./flags.ts";
import { interruption } from "./io.ts";

/** `pryem connect`. */
export async function connectCommand(target: string, flags: Flags): Promise<number> {
  const signal = interruption();
  const session = await open(target, connectOptions(flags, signal));
  try {
    return process.stdin.isTTY && process.stdout.isTTY
      ? await (await import("./interactive.ts")).interact(session, flags)
      : await (await import("./piped.ts")).runPiped(session, flags, signal);
  } finally {
    await session.close();
  }
}
