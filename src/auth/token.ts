import type { Realm } from "../protocol/handshake.ts";
import { randomHex } from "../runtime/crypto.ts";
import { files } from "../runtime/files.ts";
import { join } from "../runtime/paths.ts";
import { permitted, variable } from "../runtime/permissions.ts";
import { userId } from "../runtime/system.ts";
import { pryemHome, readOrCreate, readText } from "./home.ts";

function fromVariables(realm: Realm): string | undefined {
  const own = realm === "broker" ? variable("PRYEMBROKERTOKEN")?.trim() : undefined;
  return own || variable("PRYEMTOKEN")?.trim() || undefined;
}

function parse(text: string, path: string): string {
  const lines = text.split("\n").map((line) => line.trim()).filter((line) => /^[^#]/.test(line));
  if (lines.length === 1) return lines[0];
  throw new Error(`${path} must hold one token on one line, and it has ${lines.length} lines`);
}

/** The token that a connecting side holds, if any. */
export function heldToken(realm: Realm, home?: string): string | undefined {
  const given = fromVariables(realm);
  if (given) return given;
  const path = join(pryemHome(home), "token");
  const text = readText(path);
  return text === undefined ? undefined : parse(text, path);
}

/** The token that an accepting side asks for, made on first use. Throws if there can be none. */
export function ownToken(realm: Realm): string {
  const given = fromVariables(realm);
  if (given) return given;
  const path = join(pryemHome(), "token");
  const token = parse(readOrCreate(path, () => `${randomHex(32)}\n`), path);
  const { uid, mode } = files.statSync(path);
  const me = userId();
  // Whoever planted the file knows the token.
  if (me !== undefined && uid !== me && uid !== 0) throw new Error(`${path} is another user's`);
  if (uid === me && mode & 0o077 && permitted({ name: "write", path })) {
    try {
      files.chmodSync(path, 0o600);
    } catch {
      // A read-only mount, whose mode is its owner's choice.
    }
  }
  return token;
}
