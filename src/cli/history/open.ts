import { join } from "node:path";
import process from "node:process";
import { pryemHome } from "../../auth/home.ts";
import { heldToken } from "../../auth/token.ts";
import { messageOf } from "../../errors.ts";
import { isAddress, parseAddress } from "../../transport/address.ts";
import { typedSecrets } from "../terminal/ask.ts";
import { History } from "./file.ts";

function secretsFor(target: string): string[] {
  const { PRYEMPASSWORD, PRYEMTOKEN, PRYEMBROKERTOKEN } = process.env;
  const found = [PRYEMPASSWORD, PRYEMTOKEN?.trim(), PRYEMBROKERTOKEN?.trim(), ...typedSecrets];
  if (isAddress(target)) {
    const { password = "" } = parseAddress(target);
    found.push(password, encodeURIComponent(password), /:([^/].*)@/s.exec(target)?.[1]);
  }
  try {
    found.push(heldToken("server"));
  } catch {
    // The session logged in without the token's file.
  }
  // In a string literal, quotes and backslashes are escaped.
  return found.flatMap((secret) => secret ? [secret, JSON.stringify(secret).slice(1, -1)] : []);
}

/** The user's history, which never saves the credentials for `target`. */
export function openHistory(target: string, warn: (message: string) => void): History {
  let path: string | undefined;
  try {
    path = join(pryemHome(), "history");
  } catch (error) {
    warn(`The history will not be saved: ${messageOf(error)}. Set PRYEMHOME to a folder.`);
  }
  return History.open(path, warn, secretsFor(target));
}
