/** What `process.execPath` is, since the sandbox runs it again. */
import { statSync } from "node:fs";
import process from "node:process";
import { runtime } from "./runtime.ts";

/** Makes the program that is given it the sandbox's helper. */
export const HELPER_ARGUMENT = "--pryem-sandbox-helper";

/** Where to run it from. A deploy may have removed the file, which Linux then still has. */
export function executablePath(): string {
  try {
    if (process.platform === "linux") statSync(process.execPath);
  } catch (error) {
    if ((error as { code?: string }).code === "ENOENT") return `/proc/${process.pid}/exe`;
  }
  return process.execPath;
}

/** The words that start pryem's command line again, where that is the main module. */
export function ownCommand(): string[] {
  if (isCompiled()) return [executablePath()];
  return [executablePath(), ...runtime === "deno" ? ["run", "-A"] : [], process.argv[1]];
}

/** Whether it is an application, and not a runtime that runs the script it is given. */
export function isCompiled(): boolean {
  // deno-lint-ignore no-explicit-any
  const { Deno, Bun } = globalThis as any;
  if (Deno) return Deno.build.standalone === true;
  if (Bun) return /^\/\$bunfs\/|~BUN/.test(Bun.main);
  const sea = Reflect.get(process, "getBuiltinModule")?.("node:sea");
  return Boolean(sea?.isSea() || process.versions.electron || "pkg" in process);
}
