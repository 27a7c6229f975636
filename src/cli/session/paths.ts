/** Paths on the client's machine, as typed after `load` and `edit`. */
import { readdirSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import type { Completion } from "../../client/session.ts";

/** Always absolute, so that a name that starts with `-` is neither stdin nor an editor's flag. */
export function localPath(typed: string): string {
  return resolve(typed.replace(/^~(?=$|[\\/])/, () => homedir()));
}

/** Completes the path after a command's name. Throws if its folder cannot be read. */
export function completePath(text: string): Completion {
  const [, quote, folder = "", begun] = /^\s*\S+\s+(["']?)(.*\/)?(.*)$/s.exec(text)!;
  const start = text.length - begun.length;
  if (!folder && begun === "~") return { candidates: ["~/"], start };
  const place = localPath(folder);
  const candidates = readdirSync(place)
    .filter((name) => name.startsWith(begun) && (begun || !name.startsWith(".")))
    .map((name) => {
      const stats = statSync(join(place, name), { throwIfNoEntry: false });
      return name + (stats?.isDirectory() ? "/" : quote);
    });
  return { candidates: candidates.sort(), start };
}
