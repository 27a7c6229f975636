/** Opens the user's browser. */
import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";

const OPENERS: Record<string, string> = { darwin: "open", win32: "explorer" };

/**
 * Anyone can read a process's arguments, so the browser is given a private file that leads on to
 * `url`. The file goes when the signal aborts. Rejects if no browser could be opened.
 */
export function openBrowser(url: string, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const folder = mkdtempSync(join(tmpdir(), "pryem-web-")), file = join(folder, "open.html");
    signal.addEventListener("abort", () => rmSync(folder, { recursive: true, force: true }));
    const page = `<!doctype html><meta http-equiv="refresh" content="0;url=${url}">` +
      `<title>pryem</title><a href="${url}">Open pryem</a>\n`;
    writeFileSync(file, page, { mode: 0o600 });
    const command = process.env.BROWSER?.trim() || (OPENERS[process.platform] ?? "xdg-open");
    // Detached, so that Ctrl-C here does not end the browser.
    spawn(command, [pathToFileURL(file).href], { stdio: "ignore", detached: true })
      .on("error", () => reject(new Error(`"${command}" could not start`)))
      .on("exit", (status) => {
        // Explorer's status is 1 even when it has worked.
        if (!status || command === OPENERS.win32) resolve();
        else reject(new Error(`"${command}" ended with status ${status}`));
      })
      .unref();
  });
}
