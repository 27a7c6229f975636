import { messageOf } from "../errors.ts";
import { decodeText } from "../text/safe.ts";
import { builtin } from "../runtime/builtin.ts";
import { randomHex } from "../runtime/crypto.ts";
import { files } from "../runtime/files.ts";
import { dirname, join, resolve } from "../runtime/paths.ts";
import { platform } from "../runtime/runtime.ts";
import { enforcer, flagFor, permitted, systemInfo, variable } from "../runtime/permissions.ts";

export const CERTIFICATE_FILE = "certificate.pem";

/** The folder of the token, certificate, history and known servers. Throws if there is none. */
export function pryemHome(given?: string): string {
  const named = given ?? variable("PRYEMHOME");
  if (named) return resolve(named);
  const state = variable(platform === "win32" ? "LOCALAPPDATA" : "XDG_STATE_HOME");
  if (state) return join(state, "pryem");
  const user = variable("HOME") ?? systemInfo("homedir", () => builtin("node:os").homedir());
  if (!user) throw new Error("this user's home folder is not known");
  const below = platform === "darwin" ? "Library/Application Support" : ".local/state";
  return join(user, below, "pryem");
}

/** Throws, naming the flag, where the runtime would refuse or stop the host to ask. */
export function needAccess(name: "read" | "write", path: string, isFolder = false): void {
  if (permitted({ name, path })) return;
  throw new Error(`${enforcer} needs ${flagFor({ name, path }, isFolder)}`);
}

/** A file's text, or nothing if there is no such file. Any other failure names the file. */
export function readText(path: string): string | undefined {
  needAccess("read", path);
  try {
    return decodeText(files.readSync(path));
  } catch (cause) {
    if ((cause as { code?: string }).code === "ENOENT") return undefined;
    throw new Error(`cannot read ${path}: ${messageOf(cause).replace(/\.$/, "")}`, { cause });
  }
}

/**
 * The text of a private file, made by `make` if there is none. Of many processes that start at
 * once, one makes it and all read the same: the file appears whole, by a link, or not at all.
 */
export function readOrCreate(path: string, make: () => string): string {
  const folder = dirname(path);
  needAccess("read", folder, true);
  const found = readText(path);
  if (found !== undefined) return found;
  needAccess("write", folder, true);
  files.makeFolderSync(folder);
  const draft = `${path}.${randomHex(16)}`;
  const text = make();
  try {
    files.createSync(draft, text);
    try {
      files.linkSync(draft, path);
    } catch {
      // Either another process won, or this file system has no links.
      files.createSync(path, text);
    }
  } catch (error) {
    if ((error as { code?: string }).code !== "EEXIST") throw error;
  } finally {
    try {
      files.removeSync(draft);
    } catch {
      // It was never made.
    }
  }
  return readText(path) ?? text;
}
