import { Buffer } from "node:buffer";
import { createHmac, timingSafeEqual } from "node:crypto";
import type { Challenge } from "../protocol/handshake.ts";

type Side = "client" | "server";

/** The bytes that a side proves its token over, or signs with its key. */
export function transcript(side: Side, challenge: Challenge, user: string): Uint8Array {
  const { realm, clientNonce, serverNonce, binding } = challenge;
  const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString("hex");
  return Buffer.from(
    ["pryem/1", side, realm, hex(clientNonce), hex(serverNonce), binding, user].join("\n"),
  );
}

export function prove(token: string, side: Side, challenge: Challenge, user: string): Uint8Array {
  return createHmac("sha256", token).update(transcript(side, challenge, user)).digest();
}

export function sameProof(expected: Uint8Array, given: unknown): boolean {
  return given instanceof Uint8Array && given.length === expected.length &&
    timingSafeEqual(expected, given);
}
