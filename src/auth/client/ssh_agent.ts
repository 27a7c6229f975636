/** The two requests of the ssh-agent protocol that a login needs. */
import { Buffer } from "node:buffer";
import { parseAddress } from "../../transport/address.ts";
import { dial, type DialOptions } from "../../transport/dial.ts";
import { isSupported, pack, type Signed, unpack } from "../ssh_format.ts";

const LIST = 11, KEYS = 12, SIGN = 13, SIGNATURE = 14;
/** The flag that asks an RSA key for SHA-512, which other keys ignore. */
const RSA_SHA2_512 = Buffer.of(0, 0, 0, 4);

/** Has the agent at `path` sign with each key that `choose` keeps. */
export async function signWithAgent(
  path: string,
  data: Uint8Array,
  choose: (keys: Buffer[]) => Buffer[],
  options: DialOptions,
): Promise<Signed[]> {
  const wire = await dial(parseAddress(`unix:${path}`), options);
  async function ask(expected: number, ...parts: Uint8Array[]): Promise<Buffer | undefined> {
    wire.write(pack(Buffer.concat(parts)));
    let reply = Buffer.alloc(0);
    while (reply.length < 4 || reply.length < 4 + reply.readUInt32BE()) {
      const chunk = await wire.read();
      if (!chunk) throw new Error("it hung up");
      reply = Buffer.concat([reply, chunk]);
    }
    return reply[4] === expected ? reply.subarray(5) : undefined;
  }
  try {
    const listed = await ask(KEYS, Buffer.of(LIST)) ?? Buffer.alloc(4);
    // A count, then a key and a comment for each.
    const keys = unpack(listed.subarray(4)).filter((key, at) => at % 2 === 0 && isSupported(key));
    const all: Signed[] = [];
    for (const key of choose(keys)) {
      const answer = await ask(SIGNATURE, Buffer.of(SIGN), pack(key, data), RSA_SHA2_512);
      if (answer) all.push({ key, signature: unpack(answer)[0] });
    }
    return all;
  } finally {
    wire.destroy();
  }
}
