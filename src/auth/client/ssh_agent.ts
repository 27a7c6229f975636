/** The two requests of the ssh-agent protocol that a login needs. */
import { Buffer } from "node:buffer";
import { parseAddress } from "../../transport/address.ts";
import { dial, type DialOptions } from "../../transport/dial.ts";
import { isSupported, pack, type Signed, unpack } from "../ssh_format.ts";

const LIST = 11, KEYS = 12, SIGN = 13, SIGNATURE = 14;
/** The flag that asks an RSA key for SHA-512, which other keys ignore. */
const RSA_SHA2_512 = Buffer.of(0, 0, 0, 4);

/** Sends one request to the agent at `path`. Gives nothing if the agent declines. */
async function ask(
  path: string,
  options: DialOptions,
  expected: number,
  ...parts: Uint8Array[]
): Promise<Buffer | undefined> {
  const wire = await dial(parseAddress(`unix:${path}`), options);
  try {
    wire.write(pack(Buffer.concat(parts)));
    let reply = Buffer.alloc(0);
    while (reply.length < 4 || reply.length < 4 + reply.readUInt32BE()) {
      const chunk = await wire.read();
      if (!chunk) throw new Error("it hung up");
      reply = Buffer.concat([reply, chunk]);
    }
    return reply[4] === expected ? reply.subarray(5) : undefined;
  } finally {
    wire.destroy();
  }
}

/** The agent's public keys, of the kinds that pryem supports. */
export async function agentKeys(path: string, options: DialOptions): Promise<Buffer[]> {
  const listed = await ask(path, options, KEYS, Buffer.of(LIST)) ?? Buffer.alloc(4);
  // A count, then a key and a comment for each.
  return unpack(listed.subarray(4)).filter((key, at) => at % 2 === 0 && isSupported(key));
}

/** Gives nothing if the agent, or the person whom it asks, declines. */
export async function signWithAgent(
  path: string,
  key: Buffer,
  data: Uint8Array,
  options: DialOptions,
): Promise<Signed | undefined> {
  const answer = await ask(
    path,
    options,
    SIGNATURE,
    Buffer.of(SIGN),
    pack(key, data),
    RSA_SHA2_512,
  );
  return answer && { key, signature: unpack(answer)[0] };
}
