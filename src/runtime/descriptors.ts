/** Whether this process can open more files and sockets. */
import { closeSync, openSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { permitted } from "./permissions.ts";

/** Whether an error says that the process, or the system, has no descriptor left. */
export function isOutOfDescriptors(error: unknown): boolean {
  const { code, message } = (error ?? {}) as { code?: unknown; message?: unknown };
  return code === "EMFILE" || code === "ENFILE" || /too many open files/i.test(String(message));
}

/** Under Node's permission model only the program's own files are sure to be readable. */
function* candidates(): Generator<string> {
  yield process.platform === "win32" ? "\\\\.\\nul" : "/dev/null";
  if (import.meta.url?.startsWith("file:")) yield fileURLToPath(import.meta.url);
  if (process.argv[1]) yield process.argv[1];
}

/** Opens that many, and closes them again. True where no file may be opened to find out. */
export function hasFreeDescriptors(count: number): boolean {
  for (const path of candidates()) {
    if (!permitted({ name: "read", path })) continue;
    const opened: number[] = [];
    try {
      while (opened.length < count) opened.push(openSync(path, "r"));
      return true;
    } catch (error) {
      if (isOutOfDescriptors(error)) return false;
    } finally {
      for (const descriptor of opened) closeSync(descriptor);
    }
  }
  return true;
}
