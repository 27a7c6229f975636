/** `pryem run`. */
import { basename, join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { pryemHome } from "../../auth/home.ts";
import { ownToken } from "../../auth/token.ts";
import { messageOf, UsageError } from "../../errors.ts";
import { oneLine } from "../../text/safe.ts";
import { handOver } from "../../runtime/hand_over.ts";
import { write } from "../terminal/io.ts";
import { type Payload, unpack } from "../inject/payload.ts";

/** Deno reads no variable for a preload, so the flag goes among its arguments. */
function forDeno(args: string[], url: string): string[] {
  const at = args.findIndex((word) => !word.startsWith("-"));
  if (args[at] === "task") {
    throw new UsageError(
      `"deno task" cannot pass a preload on. Put "pryem run --" in the task itself.`,
    );
  }
  return args.toSpliced(["run", "serve"].includes(args[at]) ? at + 1 : 0, 0, `--preload=${url}`);
}

/** So that Deno needs neither to read HOME nor to write the token. */
function homeForDeno(): { PRYEMHOME: string } {
  try {
    ownToken("server");
  } catch {
    // The server will say what is wrong, and the program must start all the same.
  }
  return { PRYEMHOME: pryemHome() };
}

export async function runCommand(
  [program, ...args]: string[],
  { name, audit }: { name?: string; audit?: string },
  payload: Payload,
): Promise<number> {
  const path = join(await unpack(payload), "preload.js"), url = pathToFileURL(path).href;
  const { NODE_OPTIONS = "", BUN_OPTIONS = "" } = process.env;
  const env = {
    ...process.env as Record<string, string>,
    ...name && { PRYEMNAME: name },
    ...audit && { PRYEMAUDIT: audit },
    // By variables, so that it also reaches a program behind "npm start" or a shell script.
    NODE_OPTIONS: `${NODE_OPTIONS} --import=${url}`.trim(),
    BUN_OPTIONS: `${BUN_OPTIONS} --preload ${path.replace(/[\s"'\\]/g, "\\$&")}`.trim(),
  };
  const isDeno = /^deno(\.exe)?$/.test(basename(program));
  const words = isDeno ? forDeno(args, url) : args;
  if (isDeno) Object.assign(env, homeForDeno());
  try {
    return await handOver(program, words, env);
  } catch (error) {
    const missing = (error as { code?: string }).code === "ENOENT";
    const why = missing ? "there is no such program" : messageOf(error);
    const hint = /\.[cm]?[jt]sx?$/.test(program)
      ? ` Name its runtime, as in: pryem run -- node ${oneLine(program)}`
      : "";
    await write("stderr", `Cannot run ${oneLine(program)}: ${why}.${hint}\n`);
    // As a shell has them.
    return missing ? 127 : 126;
  }
}
