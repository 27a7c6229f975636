/** What `pryem login` keeps: one private file for each issuer and client id. */
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf, PryemError } from "../../../errors.ts";
import { sleep } from "../../../runtime/timers.ts";
import { needAccess, pryemHome, readText } from "../../home.ts";

/** A lock that is older has outlived its process: the issuer gets far less time to answer. */
const STALE_LOCK = 15_000;

export interface Tokens {
  idToken?: string;
  refreshToken?: string;
  /** When the ID token is due to be replaced, and when it expires, by this machine's clock. */
  refreshAt?: number;
  expires?: number;
}

export interface Account extends Tokens {
  issuer: string;
  clientId: string;
  scope: string;
  /** Where its token may be sent. */
  servers: string[];
}

const folderOf = (home?: string) => join(pryemHome(home), "logins");

function pathOf({ issuer, clientId }: Account, home?: string): string {
  const name = createHash("sha256").update(`${issuer} ${clientId}`).digest("hex").slice(0, 16);
  return join(folderOf(home), `${name}.json`);
}

function read(path: string): Account | undefined {
  try {
    const text = readText(path);
    if (text === undefined) return undefined;
    const account = JSON.parse(text), { issuer, clientId, scope, servers } = account;
    if ([issuer, clientId, scope, ...servers].some((each) => typeof each !== "string")) {
      throw new TypeError();
    }
    return account;
  } catch (error) {
    // The parser's message would quote the file, and so a token.
    const why = (error as Error).name === "Error" ? messageOf(error) : `${path} is damaged`;
    throw new PryemError("auth", `A saved login is unusable: ${why}. Remove it, and log in again.`);
  }
}

export function savedAccounts(home?: string): Account[] {
  let folder: string, names: string[];
  try {
    needAccess("read", folder = folderOf(home), true);
    names = readdirSync(folder).filter((name) => name.endsWith(".json")).sort();
  } catch {
    return [];
  }
  return names.flatMap((name) => read(join(folder, name)) ?? []);
}

async function lock(path: string): Promise<void> {
  for (;; await sleep(25)) {
    try {
      return writeFileSync(path, "", { flag: "wx", mode: 0o600 });
    } catch (error) {
      if ((error as { code?: string }).code !== "EEXIST") throw error;
      const since = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Math.abs(Date.now() - since) > STALE_LOCK) rmSync(path, { force: true });
    }
  }
}

/**
 * Replaces an account with what `change` makes of its latest state, or removes it. One process
 * does so at a time, since an issuer that sees a refresh token twice revokes the whole login.
 */
export async function updateAccount<T extends Account | undefined>(
  account: Account,
  home: string | undefined,
  change: (latest?: Account) => T | Promise<T>,
): Promise<T> {
  const path = pathOf(account, home), held = `${path}.lock`, draft = `${path}.draft`;
  try {
    needAccess("write", dirname(path), true);
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    await lock(held);
    try {
      const latest = read(path), changed = await change(latest);
      if (!changed) rmSync(path, { force: true });
      else if (changed !== latest) {
        writeFileSync(draft, `${JSON.stringify(changed, null, 2)}\n`, { mode: 0o600 });
        renameSync(draft, path);
      }
      return changed;
    } finally {
      rmSync(held, { force: true });
    }
  } catch (cause) {
    if (cause instanceof PryemError) throw cause;
    throw new PryemError("auth", `The login cannot be saved: ${messageOf(cause)}.`, { cause });
  }
}
