import type { Challenge } from "../protocol/handshake.ts";
import { hex, hmac } from "../runtime/crypto.ts";

type Side = "client" | "server";

/** The bytes that a side proves its token over, or signs with its key. */
export function transcript(
  side: Side,
  challenge: Challenge,
  user: string,
): Uint8Array<ArrayBuffer> {
  const { realm, clientNonce, serverNonce, binding } = challenge;
  return new TextEncoder().encode(
    ["pryem/1", side, realm, hex(clientNonce), hex(serverNonce), binding, user].join("\n"),
  );
}

export function prove(
  token: string,
  side: Side,
  challenge: Challenge,
  user: string,
): Promise<Uint8Array> {
  return hmac(token, transcript(side, challenge, user));
}

/** It reads every byte, whatever the first ones are. */
export function sameProof(expected: Uint8Array, given: unknown): boolean {
  return given instanceof Uint8Array && given.length === expected.length &&
    expected.reduce((differences, byte, at) => differences | byte ^ given[at], 0) === 0;
}
