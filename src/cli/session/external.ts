/** The user's own editor and pager. Each is a shell command, so it may have arguments. */
import { type ChildProcess, spawn, type StdioOptions } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { stripVTControlCharacters } from "node:util";
import { messageOf, UsageError } from "../../errors.ts";
import { readScript } from "../program/script.ts";

/** How a program failed, or undefined if it did not. */
type Failure = string | undefined;

function launch(command: string, files: string[], stdio: StdioOptions, env = {}): ChildProcess {
  const options = { stdio, env: { ...process.env, ...env } };
  if (process.platform === "win32") {
    return spawn([command, ...files.map((file) => `"${file}"`)].join(" "), {
      ...options,
      shell: true,
    });
  }
  // The trap keeps the shell waiting for a program that takes Ctrl-C and goes on, as less does.
  const script = `trap : INT QUIT; ${command}${files.length ? ' "$@"' : ""}`;
  return spawn("/bin/sh", ["-c", script, "sh", ...files], options);
}

function outcome(child: ChildProcess, accepted: number[]): Promise<Failure> {
  return new Promise((resolve) => {
    child.on("error", (error) => resolve(`could not start (${messageOf(error)})`));
    child.on("exit", (status, signal) => {
      if (status === null) resolve(`was ended by ${signal}`);
      else if (status === 127) resolve("was not found");
      else resolve(accepted.includes(status) ? undefined : `ended with status ${status}`);
    });
  });
}

/** Opens a file in the editor and waits for it. */
export async function editFile(path: string, keyboard: boolean): Promise<Failure> {
  const command = process.env.VISUAL?.trim() || process.env.EDITOR?.trim();
  if (!command) return "Neither VISUAL nor EDITOR names an editor (as in EDITOR=nano)";
  const child = launch(command, [path], [keyboard ? "inherit" : "ignore", "inherit", "inherit"]);
  const failure = await outcome(child, [0]);
  return failure && `The editor "${command}" ${failure}`;
}

/** Edits text in a private file. What was saved comes back even if the editor then failed. */
export async function editText(
  initial: string,
  keyboard: boolean,
): Promise<{ text: string; failure: Failure }> {
  let folder: string;
  try {
    folder = mkdtempSync(join(tmpdir(), "pryem-"));
  } catch (error) {
    throw new UsageError(`Cannot make a file to edit: ${messageOf(error)}. Check TMPDIR.`);
  }
  const path = join(folder, "input.ts");
  const remove = () => rmSync(folder, { recursive: true, force: true });
  let keep = false;
  process.on("exit", remove);
  try {
    writeFileSync(path, initial && `${initial}\n`, { mode: 0o600 });
    const failure = await editFile(path, keyboard);
    // A file that cannot be decoded holds the only copy of the text, and the error names it.
    keep = existsSync(path);
    const text = keep ? await readScript(path) : "";
    keep = false;
    return { text, failure };
  } finally {
    process.off("exit", remove);
    if (!keep) remove();
  }
}

/** Shows text in a pager and waits for it. */
export function runPager(command: string, text: string): Promise<Failure> {
  const LESS = process.env.LESS ?? "R";
  // Any other pager may show colour codes as noise.
  const colors = /\bless\b/.test(command) && /(^-?|\s--?)[a-z]*r/i.test(`${LESS} ${command}`);
  const child = launch(command, [], ["pipe", "inherit", "inherit"], { LESS });
  // Quitting before the end closes the pipe.
  child.stdin?.on("error", () => {}).end(colors ? text : stripVTControlCharacters(text));
  return outcome(child, [0, 130]);
}
