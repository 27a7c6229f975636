/**
 * The folder `servers` in PRYEMHOME, where each server keeps a copy of its listing. A machine's
 * broker lives in whichever service came first, which may be frozen or another user's.
 */
import { needAccess, pryemHome } from "../../auth/home.ts";
import { type Listing, readListing } from "../../protocol/listing.ts";
import { optional, required } from "../../protocol/messages.ts";
import { type FileFacts, files } from "../../runtime/files.ts";
import { join } from "../../runtime/paths.ts";
import { isGone, processSpace, startOf } from "../../runtime/process_identity.ts";
import { platform } from "../../runtime/runtime.ts";
import { hostName, pid as ownPid, userId } from "../../runtime/system.ts";
import { type Address, isLoopback } from "../../transport/address.ts";

/** What a server that has not ended says of itself. */
export interface ServerRecord {
  server: Listing;
  /** The port of the local broker that it registers with. */
  broker: number;
  /** Whether it has missed its heartbeats, as a frozen process does. */
  silent: boolean;
  /** Whether that broker has let it in, and so is not another user's. */
  linked: boolean;
}

const FILE_NAME = /^[\da-f]{16}\.json(\.draft)?$/;
const MAX_SIZE = 1024 * 1024;
/** After so many ms a file goes although its process cannot be checked. A live one writes anew. */
const ABANDONED = 24 * 3600 * 1000;

/** The port, if these name the one broker on this machine that a service may be hosting. */
export function localBrokerPort([{ kind, host, port, tls }, ...more]: Address[]): number | false {
  return !more.length && kind === "tcp" && !tls && isLoopback(host) && port;
}

function folderIn(home?: string): string {
  const folder = join(pryemHome(home), "servers");
  needAccess("read", folder);
  return folder;
}

/** Whoever could write a record could lead the user to a server of their own. */
function isPrivate({ uid, mode }: FileFacts, owner = userId()): boolean {
  return platform === "win32" || (uid === (owner ?? uid) && !(mode & 0o022));
}

/** Replaces this process's record `name`, whole or not at all. `expiry` is in ms. */
export async function writeRecord(
  name: string,
  fields: { server: Listing; broker: number; expiry: number; linked: boolean },
): Promise<void> {
  const folder = folderIn(), path = join(folder, name);
  needAccess("write", folder);
  await files.makeFolder(folder);
  if (!isPrivate(await files.stat(folder))) throw new Error(`others can write to ${folder}`);
  const text = JSON.stringify({ ...fields, space: processSpace(), start: startOf(ownPid) });
  await files.write(`${path}.draft`, text);
  await files.rename(`${path}.draft`, path);
}

/** Never rejects: what cannot be removed is passed over by every reader. */
export async function removeRecord(name: string, home?: string): Promise<void> {
  try {
    const folder = folderIn(home);
    needAccess("write", folder);
    await files.remove(join(folder, name));
  } catch {
    // It has gone already, or the home is read-only.
  }
}

function judge(text: string, age: number, here?: string): ServerRecord | "ended" | "unknown" {
  const fields = JSON.parse(text), server = readListing(required(fields, "server", "map"));
  const { pid, host } = server, silent = age > required(fields, "expiry", "number");
  const linked = fields.linked === true && !silent;
  const record = { server, silent, linked, broker: required(fields, "broker", "number") };
  if (!(Number.isInteger(pid) && pid > 0)) return "unknown";
  const space = optional(fields, "space", "string");
  if (space && here) {
    if (space !== here) return "unknown";
    const start = startOf(pid);
    if (start && fields.start) return start === fields.start ? record : "ended";
  }
  const machine = hostName();
  if (host && machine && host !== machine) return "unknown";
  if (isGone(pid)) return host === machine ? "ended" : "unknown";
  // With no start to compare, only its heartbeats show that the id has not passed to another.
  return silent ? "unknown" : record;
}

/** The records of this user's servers on this machine. Clears away the dead, and never rejects. */
export async function readRecords(home?: string): Promise<ServerRecord[]> {
  const records: ServerRecord[] = [];
  try {
    const folder = folderIn(home), stats = await files.stat(folder), here = processSpace();
    // Root may be pointed at the home of a service's user, as it may for the token.
    const owner = userId() === 0 ? (await files.stat(pryemHome(home))).uid : userId();
    if (!isPrivate(stats, owner)) return [];
    // One at a time, since a host may have few descriptors to spare.
    for (const name of (await files.list(folder)).filter((each) => FILE_NAME.test(each))) {
      const path = join(folder, name), file = await files.lstat(path).catch(() => {});
      if (!file?.isFile || file.size > MAX_SIZE || !isPrivate(file, owner)) continue;
      const age = Date.now() - file.modified;
      const verdict = await files.readText(path).then((text) => judge(text, age, here))
        .catch(() => "unknown" as const);
      if (typeof verdict === "object") name.endsWith(".json") && records.push(verdict);
      else if (verdict === "ended" || age > ABANDONED) await removeRecord(name, home);
    }
  } catch {
    // With no home, or none that may be read, the broker is all there is.
  }
  return records;
}
