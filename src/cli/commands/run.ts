/** `pryem run`. */
import { basename, join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { pryemHome } from "../../auth/home.ts";
import { ownToken } from "../../auth/token.ts";
import { messageOf, UsageError } from "../../errors.ts";
import { oneLine } from "../../text/safe.ts";
import { handOver } from "../../runtime/hand_over.ts";
import { flag } from "../../settings.ts";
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

/** Node ends a program whose preload it may not read, so a module that catches loads it. */
function forNode(url: string, home: string): string {
  const fix = JSON.stringify(`Node needs --allow-fs-read=${join(home, "*")}`);
  const source = `await import(${JSON.stringify(url)}).catch((error) => console.error(` +
    `"[pryem] No console:", error.code === "ERR_ACCESS_DENIED" ? ${fix} : error.message))`;
  return `data:text/javascript,${encodeURIComponent(source)}`;
}

/** The preload's path, or nothing where the program has to run without a console. */
async function preloadPath(payload: Payload): Promise<string | undefined> {
  try {
    return flag("PRYEMOFF") ? undefined : join(await unpack(payload), "preload.js");
  } catch (error) {
    await write("stderr", `[pryem] No console: ${oneLine(messageOf(error), 4000)}\n`);
  }
}

export async function runCommand(
  [program, ...args]: string[],
  { name, audit }: { name?: string; audit?: string },
  payload: Payload,
): Promise<number> {
  const env: Record<string, string> = {
    ...process.env as Record<string, string>,
    ...name && { PRYEMNAME: name },
    ...audit && { PRYEMAUDIT: audit },
  };
  const path = await preloadPath(payload);
  let words = args;
  if (path) {
    const url = pathToFileURL(path).href, { NODE_OPTIONS = "", BUN_OPTIONS = "" } = env;
    // By variables, so that it also reaches a program behind "npm start" or a shell script.
    env.NODE_OPTIONS = `${NODE_OPTIONS} --import=${forNode(url, pryemHome())}`.trim();
    env.BUN_OPTIONS = `${BUN_OPTIONS} --preload ${path.replace(/[\s"'\\]/g, "\\$&")}`.trim();
    if (/^deno(\.exe)?$/.test(basename(program))) {
      words = forDeno(args, url);
      Object.assign(env, homeForDeno());
    }
  }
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
