import { Buffer } from "node:buffer";
import { messageOf, UsageError } from "../../errors.ts";
import type { Log } from "../../text/log.ts";
import { maps, optional } from "../../protocol/messages.ts";
import { pathOf, readSource } from "../pem.ts";
import type { Policy } from "./policy.ts";
import { transcript } from "../proof.ts";
import { fingerprintOf, isSupported, KINDS, loadSshpk, verifies } from "../ssh_format.ts";

export const MAX_KEYS = 10;

const KEY = /(?:^|\s)((?:sk-)?(?:ssh|ecdsa)-\S+)\s+(AAAA[\w+/=]+)(?:\s+(.*))?$/s;
/** Options that forbid what pryem never offers. Any other would go unenforced. */
const HARMLESS = /^((no-(agent-forwarding|port-forwarding|X11-forwarding|user-rc))(,|$))*$/i;

const KEY_TEXT = /\sAAAA|\n|^\uFEFF?#|^-----|^\s*$/;
/** The log gets this many of a file's faulty lines. */
const MAX_PROBLEMS = 10;

type Sshpk = Awaited<ReturnType<typeof loadSshpk>>;

interface Entry {
  key: Buffer;
  comment: string;
}

interface Reading {
  entries: Entry[];
  problems: string[];
}

/** Throws the reason why a line admits no one. */
function entryOf(line: string, sshpk: Sshpk): Entry {
  if (/^-+BEGIN .*PRIVATE KEY/.test(line)) {
    throw new Error("it holds a private key. Give the .pub file");
  }
  const match = KEY.exec(line);
  if (!match) throw new Error("it is not an OpenSSH public key");
  if (!HARMLESS.test(line.slice(0, match.index).trim())) {
    throw new Error("pryem cannot enforce its options");
  }
  const key = Buffer.from(match[2], "base64");
  if (!isSupported(key)) throw new Error(`it is not an ${KINDS} key`);
  const { type, size } = sshpk.parseKey(key, "rfc4253");
  if (type === "rsa" && size < 2048) throw new Error("an RSA key needs 2048 bits");
  return { key, comment: match[3] ?? "" };
}

/** Each line is judged alone, as sshd does. */
function parseKeys({ text, label }: { text: string; label: string }, sshpk: Sshpk): Reading {
  const entries: Entry[] = [], problems: string[] = [];
  for (const [at, line] of text.split("\n").map((line) => line.trim()).entries()) {
    if (!line || line.startsWith("#")) continue;
    try {
      entries.push(entryOf(line, sshpk));
    } catch (error) {
      const why = (error as Error).name === "Error" ? messageOf(error) : "it is damaged";
      problems.push(`Line ${at + 1} of ${label} admits no one: ${why}.`);
    }
  }
  problems.splice(MAX_PROBLEMS);
  if (!entries.length) problems.push(`${label} holds no key, and admits no one until it does.`);
  return { entries, problems };
}

/** One text or file of keys. A problem is logged when it appears, and not at each login. */
class KeySource {
  readonly path?: string;
  readonly #name: string;
  readonly #given: unknown;
  readonly #sshpk: Sshpk;
  #logged: string[] = [];

  constructor(name: string, given: unknown, sshpk: Sshpk) {
    this.path = pathOf(given, KEY_TEXT);
    this.#name = name;
    this.#given = given;
    this.#sshpk = sshpk;
  }

  read(): Reading {
    try {
      return parseKeys(readSource(this.#name, this.#given, KEY_TEXT, this.path), this.#sshpk);
    } catch (error) {
      if (!this.path || !(error instanceof UsageError)) throw error;
      return { entries: [], problems: [`${error.message} It admits no one until it holds a key.`] };
    }
  }

  entries(log: Log): Entry[] {
    const { entries, problems } = this.read();
    for (const problem of problems) if (!this.#logged.includes(problem)) log("warn", problem);
    this.#logged = problems;
    return entries;
  }
}

/** Files are read at each login, so that removing a line takes effect at once. */
export async function keyPolicy(auth: object, log: Log): Promise<Policy> {
  const { authorizedKeys: given, ...rest } = auth as { authorizedKeys: unknown };
  if (Object.keys(rest).length) {
    throw new UsageError(`"auth" takes authorizedKeys or passwords, not both.`);
  }
  const byUser = typeof given === "object" && given && !Array.isArray(given) &&
    !(given instanceof Uint8Array) && new Map(Object.entries(given));
  const sshpk = await loadSshpk();
  const sources = new Map(
    Array.from(byUser || [["", given] as const], ([user, each]) => {
      const name = `"auth.authorizedKeys${byUser ? `.${user}` : ""}"`;
      return [user, [each].flat().map((source) => new KeySource(name, source, sshpk))];
    }),
  );
  const all = [...sources.values()].flat();
  // A file can be put right while the service runs. Text cannot.
  if (sources.size && all.every((each) => !each.path && !each.read().entries.length)) {
    const why = all[0]?.read().problems[0] ?? "";
    throw new UsageError(`"auth.authorizedKeys" has no usable key. ${why}`.trim());
  }
  for (const each of all) each.entries(log);
  const entriesOf = (user: string) =>
    sources.get(byUser ? user : "")?.flatMap((each) => each.entries(log)) ?? [];
  return {
    method: "key",
    refusal: "The key was refused.",
    takes(user, keys) {
      const listed = new Set(entriesOf(user).map(({ key }) => fingerprintOf(key)));
      return keys.filter((key) => listed.has(key));
    },
    async check(user, login, challenge) {
      const entries = entriesOf(user);
      for (const offer of maps(login, "signed").slice(0, MAX_KEYS)) {
        const key = optional(offer, "key", "bytes"),
          signature = optional(offer, "signature", "bytes");
        const entry = key && entries.find((each) => each.key.equals(key));
        if (!entry || !signature) continue;
        const proven = await verifies({ key, signature }, transcript("client", challenge, user));
        return proven ? { key: `${fingerprintOf(key)} ${entry.comment}`.trim() } : undefined;
      }
    },
  };
}
