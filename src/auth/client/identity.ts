/** The SSH keys that a client logs in with. */
import type { Buffer } from "node:buffer";
import { messageOf, PryemError, UsageError } from "../../errors.ts";
import { variable } from "../../runtime/permissions.ts";
import type { DialOptions } from "../../transport/dial.ts";
import { MAX_KEYS } from "../server/authorized_keys.ts";
import { readText } from "../home.ts";
import { blocksOf, readSource } from "../pem.ts";
import { signWithAgent } from "./ssh_agent.ts";
import { type Signed, signerOf } from "../ssh_format.ts";
import type { Asker } from "./credentials.ts";

type Options = DialOptions & { identity?: string; ask?: Asker };

async function fromAgent(data: Uint8Array, options: Options, only?: string): Promise<Signed[]> {
  const path = variable("SSH_AUTH_SOCK");
  if (!path) return [];
  const wanted = (key: Buffer) => only === undefined || only.includes(key.toString("base64"));
  try {
    return await signWithAgent(
      path,
      data,
      (keys) => keys.filter(wanted).slice(0, MAX_KEYS),
      options,
    );
  } catch (cause) {
    if (only !== undefined) return [];
    throw new PryemError("auth", `ssh-agent cannot be used: ${messageOf(cause)}`, { cause });
  }
}

async function fromFile(identity: string, data: Uint8Array, options: Options): Promise<Signed[]> {
  const { text, label } = readSource("The identity", identity, /-----BEGIN/);
  const [pem] = blocksOf(text, "PRIVATE KEY");
  if (!pem) {
    // As with ssh, a public key picks one of the agent's.
    const signed = await fromAgent(data, options, text);
    if (signed.length) return signed;
    throw new UsageError(`${label} holds no private key, and none that ssh-agent has.`);
  }
  try {
    return [(await signerOf(pem))(data)];
  } catch (error) {
    if ((error as Error).name !== "KeyEncryptedError") {
      throw new UsageError(`${label} cannot be read as an SSH key.`);
    }
  }
  const known = identity.includes("-----") ? "" : readText(`${identity}.pub`) ?? "";
  const signed = await fromAgent(data, options, known);
  if (signed.length) return signed;
  if (!options.ask) throw new PryemError("auth", `${label} has a passphrase. Add it to ssh-agent.`);
  const passphrase = await options.ask.secret(`Passphrase for ${identity}: `);
  const signer = await signerOf(pem, passphrase).catch(() => {
    throw new PryemError("auth", "Wrong passphrase.");
  });
  return [signer(data)];
}

/** Signs with the given identity, or else with the agent's keys. */
export async function signWithKeys(data: Uint8Array, options: Options): Promise<Signed[]> {
  const { identity } = options;
  const signed = await (identity ? fromFile(identity, data, options) : fromAgent(data, options));
  if (signed.length) return signed;
  throw new PryemError(
    "auth",
    "An SSH key is needed. Give --identity FILE, or add one to ssh-agent.",
  );
}
