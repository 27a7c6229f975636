/** Random bytes and HMAC, by the route that loads least on each runtime. */
import { builtin } from "./builtin.ts";
import { runtime } from "./runtime.ts";

export function randomBytes(count: number): Uint8Array {
  const bytes = new Uint8Array(count);
  // On Node, the global `crypto` loads twice what `node:crypto` does.
  if (runtime === "node") return builtin("node:crypto").randomFillSync(bytes);
  return crypto.getRandomValues(bytes);
}

export function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function randomHex(count: number): string {
  return hex(randomBytes(count));
}

/**
 * HMAC-SHA-256. WebCrypto serves on Deno alone: elsewhere it waits for a small pool of threads,
 * which a sick host may have filled.
 */
export async function hmac(key: string, data: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
  if (runtime === "node") {
    return builtin("node:crypto").createHmac("sha256", key).update(data).digest();
  }
  if (runtime === "bun") {
    return new (Reflect.get(globalThis, "Bun").CryptoHasher)("sha256", key).update(data).digest();
  }
  const { subtle } = crypto, algorithm = { name: "HMAC", hash: "SHA-256" };
  const bytes = new TextEncoder().encode(key);
  const imported = await subtle.importKey("raw", bytes, algorithm, false, ["sign"]);
  return new Uint8Array(await subtle.sign(algorithm, imported, data));
}
