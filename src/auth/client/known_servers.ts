/** The servers that this user has met over TLS: one line each, `NAME FINGERPRINT`. */
import { messageOf, PryemError } from "../../errors.ts";
import { builtin } from "../../runtime/builtin.ts";
import { files } from "../../runtime/files.ts";
import { dirname, join } from "../../runtime/paths.ts";
import { needAccess, pryemHome, readText } from "../home.ts";

/** In place of a fingerprint: an authority vouched for it, so its certificate may be renewed. */
export const BY_AUTHORITY = "authority";

/** A SHA-256 fingerprint as openssl prints it, from hex or base64 with or without a prefix. */
export function parseFingerprint(text: string): string | undefined {
  const bare = text.trim().replace(/^sha-?256( fingerprint)?[:=/]/i, "");
  const hex = /^[A-Za-z\d+/]{43}=?$/.test(bare)
    ? [...atob(bare)].map((byte) => byte.charCodeAt(0).toString(16).padStart(2, "0")).join("")
    : bare.replaceAll(":", "");
  return /^[\da-f]{64}$/i.test(hex) ? hex.toUpperCase().match(/../g)!.join(":") : undefined;
}

export class KnownServer {
  /** What its latest line says, if it has one. A damaged line matches no certificate. */
  readonly pin?: string;
  readonly #name: string;
  readonly #path?: string;
  readonly #text: string = "";

  constructor(name: string, home?: string) {
    this.#name = name.replace(/[^!-~]|^#/gu, (odd) => encodeURIComponent(odd.toWellFormed()));
    try {
      const path = join(pryemHome(home), "known_servers");
      needAccess("read", path);
      this.#path = path;
    } catch {
      // With no home there is nothing to know.
      return;
    }
    try {
      this.#text = readText(this.#path) ?? "";
    } catch (cause) {
      if ((cause as { cause?: { code?: string } }).cause?.code === "ENOTDIR") return;
      throw new PryemError("tls", `The known servers are unreadable: ${messageOf(cause)}.`, {
        cause,
      });
    }
    const line = this.#text.split("\n").map((line) => line.trim().split(/\s+/))
      .findLast(([name]) => name === this.#name);
    if (line) this.pin = parseFingerprint(line[1] ?? "") ?? line[1] ?? "nothing";
  }

  get howToForget(): string {
    return `remove the lines for ${this.#name} from ${this.#path}`;
  }

  /** Appends, so that clients never undo each other. A home that cannot be written keeps nothing. */
  remember(pin: string): void {
    if (!this.#path || pin === this.pin) return;
    try {
      needAccess("write", dirname(this.#path));
      files.makeFolderSync(dirname(this.#path));
      const start = /[^\n]$/.test(this.#text) ? "\n" : "";
      builtin("node:fs").appendFileSync(this.#path, `${start}${this.#name} ${pin}\n`, {
        mode: 0o600,
      });
    } catch {
      // This connection is verified all the same, and the next one will be asked about again.
    }
  }
}
