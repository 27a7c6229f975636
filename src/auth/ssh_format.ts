/** OpenSSH's keys and signatures. The only file that loads the library that reads them. */
import { Buffer } from "node:buffer";
import { createHash, createPrivateKey, createPublicKey, sign, verify } from "node:crypto";
// @ts-types="@types/sshpk"
import type * as Sshpk from "sshpk";
import { lazy } from "../runtime/lazy.ts";
import { loadWithout } from "../runtime/permissions.ts";

let library: Promise<Omit<typeof Sshpk, "default">> | undefined;

export function loadSshpk(): Promise<Omit<typeof Sshpk, "default">> {
  return lazy(() =>
    library ??= loadWithout("NODE_NDEBUG", undefined, async () => {
      // @ts-types="@types/sshpk"
      return (await import("sshpk")).default;
    })
  );
}

/** For each kind of key: the signature that it must make, and that signature's hash. */
const SIGNATURES = new Map<string, [string, string | null]>([
  ["ssh-ed25519", ["ssh-ed25519", null]],
  ["ecdsa-sha2-nistp256", ["ecdsa-sha2-nistp256", "sha256"]],
  ["ecdsa-sha2-nistp384", ["ecdsa-sha2-nistp384", "sha384"]],
  ["ecdsa-sha2-nistp521", ["ecdsa-sha2-nistp521", "sha512"]],
  ["ssh-rsa", ["rsa-sha2-512", "sha512"]],
]);

export const KINDS = "ed25519, ECDSA or RSA";

/** A public key in SSH's wire form, and its signature in the same. */
export interface Signed {
  key: Uint8Array;
  signature: Uint8Array;
}

/** Strings in SSH's wire form: each with its length in front. */
export function pack(...parts: (Uint8Array | string)[]): Buffer {
  return Buffer.concat(parts.flatMap((part) => {
    const bytes = Buffer.from(part), length = Buffer.alloc(4);
    length.writeUInt32BE(bytes.length);
    return [length, bytes];
  }));
}

export function unpack(bytes: Uint8Array): Buffer[] {
  const parts = [];
  for (let rest = Buffer.from(bytes); rest.length >= 4;) {
    const end = 4 + rest.readUInt32BE();
    parts.push(rest.subarray(4, end));
    rest = rest.subarray(end);
  }
  return parts;
}

export function isSupported(key: Uint8Array): boolean {
  return SIGNATURES.has(String(unpack(key)[0]));
}

/** The public key, which OpenSSH's own format keeps in the clear beside the private one. */
export function publicKeyIn(pem: string): Buffer | undefined {
  const bytes = Buffer.from(pem.replace(/-----.*-----/g, ""), "base64"), magic = "openssh-key-v1\0";
  if (bytes.toString("latin1", 0, magic.length) !== magic) return undefined;
  // The cipher, the key derivation and its options come first, and then a count of keys.
  const header = pack(...unpack(bytes.subarray(magic.length)).slice(0, 3));
  return unpack(bytes.subarray(magic.length + header.length + 4))[0];
}

/** As `ssh-keygen -l` shows it. */
export function fingerprintOf(key: Uint8Array): string {
  return `SHA256:${createHash("sha256").update(key).digest("base64").replace(/=+$/, "")}`;
}

/** The library only converts: the runtime's own cryptography verifies. */
export async function verifies({ key, signature }: Signed, data: Uint8Array): Promise<boolean> {
  const sshpk = await loadSshpk();
  try {
    const [expected, hash] = SIGNATURES.get(String(unpack(key)[0]))!;
    const [name, raw] = unpack(signature);
    if (String(name) !== expected) return false;
    const bytes = expected.startsWith("ecdsa")
      ? sshpk.parseSignature(Buffer.from(signature), "ecdsa", "ssh").toBuffer("asn1")
      : raw;
    const pem = sshpk.parseKey(Buffer.from(key), "rfc4253").toString("pkcs8");
    return verify(hash, data, createPublicKey(pem), bytes);
  } catch {
    return false;
  }
}

/** The library's own PEM of a private key is looser than Deno and Bun accept. */
function jwkOf(key: Sshpk.PrivateKey): Record<string, string> {
  const parts = Reflect.get(key, "part") as Record<string, { data: Buffer }>;
  const text = (bytes: Buffer) => bytes.toString("base64url");
  const number = (name: string) => parts[name].data.subarray(parts[name].data.findIndex(Boolean));
  if (key.type === "ed25519") {
    return { kty: "OKP", crv: "Ed25519", x: text(parts.A.data), d: text(parts.k.data) };
  }
  if (key.type === "rsa") {
    const [n, e, d, p, q, qi] = ["n", "e", "d", "p", "q", "iqmp"].map(number);
    // OpenSSH's format leaves out the two exponents that follow from these.
    const big = (bytes: Buffer) => BigInt(`0x${bytes.toString("hex")}`);
    const [dp, dq] = [p, q].map((prime) => (big(d) % (big(prime) - 1n)).toString(16))
      .map((hex) => Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex"));
    const numbers = Object.entries({ n, e, d, p, q, dp, dq, qi }).map((
      [name, bytes],
    ) => [name, text(bytes)]);
    return { kty: "RSA", ...Object.fromEntries(numbers) };
  }
  const width = Math.ceil(key.size / 8), point = parts.Q.data.subarray(-2 * width);
  const d = text(Buffer.concat([Buffer.alloc(width), number("d")]).subarray(-width));
  const [x, y] = [point.subarray(0, width), point.subarray(width)].map(text);
  return { kty: "EC", crv: `P-${key.size}`, x, y, d };
}

/** Throws an error named `KeyEncryptedError` where a passphrase is needed. */
export async function signerOf(
  text: string,
  passphrase?: string,
): Promise<(data: Uint8Array) => Signed> {
  const sshpk = await loadSshpk();
  const parsed = sshpk.parsePrivateKey(
    text,
    "auto",
    { passphrase },
  );
  const key = parsed.toPublic().toBuffer("rfc4253");
  if (!isSupported(key)) throw new Error(`it is not an ${KINDS} key`);
  const [name, hash] = SIGNATURES.get(String(unpack(key)[0]))!;
  return (data) => {
    const raw = sign(hash, data, createPrivateKey({ key: jwkOf(parsed), format: "jwk" }));
    if (parsed.type !== "ecdsa") return { key, signature: pack(name, raw) };
    const [, numbers] = unpack(sshpk.parseSignature(raw, "ecdsa", "asn1").toBuffer("ssh"));
    return { key, signature: pack(name, numbers) };
  };
}
