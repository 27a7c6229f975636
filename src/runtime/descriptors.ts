/** Whether this process can open more files and sockets. */
import { files } from "./files.ts";
import { pathOfUrl } from "./paths.ts";
import { permitted } from "./permissions.ts";
import { mainScript } from "./program.ts";
import { platform } from "./runtime.ts";

/** Whether an error says that the process, or the system, has no descriptor left. */
export function isOutOfDescriptors(error: unknown): boolean {
  const { code, message } = (error ?? {}) as { code?: unknown; message?: unknown };
  return code === "EMFILE" || code === "ENFILE" || /too many open files/i.test(String(message));
}

/** Under Node's permission model only the program's own files are sure to be readable. */
function* candidates(): Generator<string> {
  yield platform === "win32" ? "\\\\.\\nul" : "/dev/null";
  if (import.meta.url?.startsWith("file:")) yield pathOfUrl(import.meta.url);
  if (mainScript()) yield mainScript();
}

/** Opens that many, and closes them again. True where no file may be opened to find out. */
export function hasFreeDescriptors(count: number): boolean {
  for (const path of candidates()) {
    if (!permitted({ name: "read", path })) continue;
    const opened: (() => void)[] = [];
    try {
      while (opened.length < count) opened.push(files.openSync(path));
      return true;
    } catch (error) {
      if (isOutOfDescriptors(error)) return false;
    } finally {
      for (const close of opened) close();
    }
  }
  return true;
}

/** How many are open, where the system tells. */
export function countDescriptors(): number | undefined {
  if (!permitted({ name: "read", path: "/dev/fd" })) return undefined;
  try {
    // Since Linux 6.2 the folder's size is the count, which spares a busy host the listing.
    return platform === "linux" && files.statSync("/dev/fd").size ||
      files.listSync("/dev/fd").length - 1;
  } catch {
    return undefined;
  }
}
