import { Buffer } from "node:buffer";
import { messageOf, UsageError } from "../../errors.ts";
import type { Log } from "../../text/log.ts";
import { maps, optional } from "../../protocol/messages.ts";
import { isOutOfDescriptors } from "../../runtime/descriptors.ts";
import { readSource } from "../pem.ts";
import type { Policy } from "./policy.ts";
import { transcript } from "../proof.ts";
import { fingerprintOf, isSupported, KINDS, loadSshpk, verifies } from "../ssh_format.ts";

export const MAX_KEYS = 10;

const KEY = /(?:^|\s)((?:sk-)?(?:ssh|ecdsa)-\S+)\s+(AAAA[\w+/=]+)(?:\s+(.*))?$/;
/** Options that forbid what pryem never offers. Any other would go unenforced. */
const HARMLESS = /^((no-(agent-forwarding|port-forwarding|X11-forwarding|user-rc))(,|$))*$/i;

interface Entry {
  key: Buffer;
  comment: string;
}

/** Throws where there is no usable key, and tells `skip` of each line that is left out. */
async function readKeys(
  name: string,
  given: unknown,
  skip: (why: string) => void,
): Promise<Entry[]> {
  const sshpk = await loadSshpk();
  const found: Entry[] = [], problems: string[] = [];
  for (const each of [given].flat()) {
    const { text, label } = readSource(name, each, /\sAAAA|\n|^\uFEFF?#|^-----/);
    if (text.includes("PRIVATE KEY")) {
      throw new UsageError(`${label} holds a private key. Give the .pub file.`);
    }
    for (const [at, line] of text.split("\n").map((line) => line.trim()).entries()) {
      if (!line || line.startsWith("#")) continue;
      try {
        const match = KEY.exec(line);
        if (!match) throw new Error("it is not an OpenSSH public key");
        if (!HARMLESS.test(line.slice(0, match.index))) {
          throw new Error("pryem cannot enforce its options");
        }
        const key = Buffer.from(match[2], "base64");
        if (!isSupported(key)) throw new Error(`it is not an ${KINDS} key`);
        const { type, size } = sshpk.parseKey(key, "rfc4253");
        if (type === "rsa" && size < 2048) throw new Error("an RSA key needs 2048 bits");
        found.push({ key, comment: match[3] ?? "" });
      } catch (error) {
        const why = (error as Error).name === "Error" ? messageOf(error) : "it is damaged";
        problems.push(`Line ${at + 1} of ${label} admits no one: ${why}.`);
      }
    }
    if (!found.length && !problems.length) problems.push(`${label} is empty.`);
  }
  if (!found.length) throw new UsageError(`${name} has no usable key. ${problems[0] ?? ""}`.trim());
  problems.forEach(skip);
  return found;
}

/** Files are read at each login, so that removing a line takes effect at once. */
export async function keyPolicy(auth: object, log: Log): Promise<Policy> {
  const { authorizedKeys: given, ...rest } = auth as { authorizedKeys: unknown };
  if (Object.keys(rest).length) {
    throw new UsageError(`"auth" takes authorizedKeys or passwords, not both.`);
  }
  const byUser = typeof given === "object" && given && !Array.isArray(given) &&
    !(given instanceof Uint8Array) && new Map(Object.entries(given));
  const nameOf = (user: string) => `"auth.authorizedKeys${byUser ? `.${user}` : ""}"`;
  for (const [user, source] of byUser || [["", given] as const]) {
    await readKeys(nameOf(user), source, (why) => log("warn", why));
  }
  return {
    method: "key",
    refusal: "The key was refused.",
    async check(user, login, challenge) {
      if (byUser && !byUser.has(user)) return undefined;
      const entries = await readKeys(nameOf(user), byUser ? byUser.get(user) : given, () => {})
        .catch((error) => {
          log("warn", `${user} was refused: ${messageOf(error)}`);
          if (isOutOfDescriptors(error)) throw error;
          return undefined;
        });
      for (const offer of maps(login, "signed").slice(0, MAX_KEYS)) {
        const key = optional(offer, "key", "bytes"),
          signature = optional(offer, "signature", "bytes");
        const entry = key && entries?.find((each) => each.key.equals(key));
        if (!entry || !signature) continue;
        const proven = await verifies({ key, signature }, transcript("client", challenge, user));
        return proven ? { key: `${fingerprintOf(key)} ${entry.comment}`.trim() } : undefined;
      }
    },
  };
}
