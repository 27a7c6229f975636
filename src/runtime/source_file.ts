/** Reads the application's own source files. */
import { readFileSync, statSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { enforcer, permitted } from "./permissions.ts";

const LARGEST = 16 * 2 ** 20;

/** `changed` is whether it was written after this process started. */
export type SourceFile = { text: string; changed: boolean } | { problem: string };

/** A file's URL as a path. Anything else stays as it is. */
export function pathOf(file: string): string {
  try {
    return fileURLToPath(file);
  } catch {
    return file;
  }
}

/** Without a BOM, and with `\n` for every line ending. */
export function plainText(text: string): string {
  return text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");
}

/** Never throws, prompts, or waits on a pipe. */
export function readSource(file: string): SourceFile {
  const path = pathOf(file);
  if (/^[a-z]{2,}:/i.test(path)) return { problem: "it is not a file on the server" };
  if (!permitted({ name: "read", path })) {
    return {
      problem: `the server lacks ${enforcer === "Node" ? "--allow-fs-read" : "--allow-read"}`,
    };
  }
  try {
    const stats = statSync(path);
    if (!stats.isFile()) return { problem: "it is not a plain file" };
    if (stats.size > LARGEST) return { problem: "it is larger than 16 MB" };
    const changed = stats.mtimeMs > Date.now() - process.uptime() * 1000;
    return { text: plainText(readFileSync(path, "utf8")), changed };
  } catch (error) {
    const { code } = error as { code?: string };
    return { problem: code === "ENOENT" ? "it is not on disk" : `reading it failed (${code})` };
  }
}
