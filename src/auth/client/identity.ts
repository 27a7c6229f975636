/** The SSH keys that a client logs in with. */
import type { Buffer } from "node:buffer";
import { messageOf, PryemError, UsageError } from "../../errors.ts";
import { KEY_QUERY, type Login, MAX_QUERIED } from "../../protocol/handshake.ts";
import { variable } from "../../runtime/permissions.ts";
import type { DialOptions } from "../../transport/dial.ts";
import { MAX_KEYS } from "../server/authorized_keys.ts";
import { blocksOf, PEM_TEXT, readSource } from "../pem.ts";
import { agentKeys, signWithAgent } from "./ssh_agent.ts";
import { fingerprintOf, publicKeyIn, type Signed, signerOf } from "../ssh_format.ts";
import type { Asker } from "./credentials.ts";

type Options = DialOptions & { identity?: string; ask?: Asker };

/** Has the agent sign with the key that `text` holds in base64, if there is an agent and it can. */
async function byAgent(
  text: string,
  data: Uint8Array,
  options: Options,
): Promise<Signed | undefined> {
  const path = variable("SSH_AUTH_SOCK");
  if (!path || !text) return undefined;
  const keys = await agentKeys(path, options).catch(() => []);
  const key = keys.find((each) => text.includes(each.toString("base64")));
  return key && await signWithAgent(path, key, data, options).catch(() => undefined);
}

/** The public half of a key that cannot be read, or else empty text. */
function publicHalf(identity: string, pem: string): string {
  const inside = publicKeyIn(pem);
  if (inside) return inside.toString("base64");
  try {
    return PEM_TEXT.test(identity) ? "" : readSource("", `${identity}.pub`, PEM_TEXT).text;
  } catch {
    return "";
  }
}

async function fromFile(identity: string, data: Uint8Array, options: Options): Promise<Signed> {
  const { text, label } = readSource("The identity", identity, PEM_TEXT);
  const [pem] = blocksOf(text, "PRIVATE KEY");
  if (!pem) {
    // As with ssh, a public key picks one of the agent's.
    const signed = await byAgent(text, data, options);
    if (signed) return signed;
    throw new UsageError(`${label} holds no private key, and none that ssh-agent has.`);
  }
  let locked: boolean;
  try {
    return (await signerOf(pem))(data);
  } catch (error) {
    locked = (error as Error).name === "KeyEncryptedError";
  }
  const known = publicHalf(identity, pem);
  const signed = await byAgent(known, data, options);
  if (signed) return signed;
  const fix = `Add it to ssh-agent${known ? "" : ", and keep its .pub file beside it"}.`;
  if (!locked) throw new UsageError(`${label} cannot be read as an SSH key. ${fix}`);
  if (!options.ask) throw new PryemError("auth", `${label} has a passphrase. ${fix}`);
  const name = PEM_TEXT.test(identity) ? "the identity" : identity;
  const signer = await signerOf(pem, await options.ask.secret(`Passphrase for ${name}: `))
    .catch((error) => {
      const why = /unsupported|unknown cipher/i.test(messageOf(error))
        ? `${label} has a cipher that pryem cannot decrypt. ${fix}`
        : "Wrong passphrase.";
      throw new PryemError("auth", why);
    });
  return signer(data);
}

function agentFailed(cause: unknown): never {
  throw new PryemError("auth", `ssh-agent cannot be used: ${messageOf(cause)}`, { cause });
}

/**
 * Logs in with the given identity, or else with the agent, and gives the refusal. A signature may
 * cost a touch or a confirmation, so a peer that `canQuery` is first asked which key it takes.
 */
export async function* keyLogins(
  user: string,
  data: Uint8Array,
  canQuery: boolean,
  options: Options,
): AsyncGenerator<Login, string, string> {
  const login = (signed: Signed[]) => ({ fields: { method: "key", user, signed } });
  if (options.identity) return yield login([await fromFile(options.identity, data, options)]);
  const path = variable("SSH_AUTH_SOCK");
  const held: Buffer[] = path ? await agentKeys(path, options).catch(agentFailed) : [];
  if (!path || !held.length) {
    const why = "An SSH key is needed. Give --identity FILE, or add one to ssh-agent.";
    throw new PryemError("auth", why);
  }
  let keys = held.slice(0, MAX_KEYS);
  if (canQuery) {
    keys = [];
    const refusal = yield {
      fields: { method: KEY_QUERY, user, keys: held.slice(0, MAX_QUERIED).map(fingerprintOf) },
      onKeys: (taken) => keys = held.filter((key) => taken.includes(fingerprintOf(key))),
    };
    if (!keys.length) return refusal;
  }
  const all: Signed[] = [];
  for (const key of keys) {
    const signed = await signWithAgent(path, key, data, options).catch(agentFailed);
    if (signed) all.push(signed);
    if (signed && canQuery) break;
  }
  if (all.length) return yield login(all);
  throw new PryemError("auth", `ssh-agent declined to sign with ${fingerprintOf(keys[0])}.`);
}
