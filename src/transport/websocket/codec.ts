import { lazy } from "../../runtime/lazy.ts";
import type { Wire } from "../../protocol/wire.ts";
import { loadWithout } from "../../runtime/permissions.ts";

/** The most bytes in one WebSocket message. A longer one ends the connection. */
export const MAX_MESSAGE = 64 * 1024;

/** `bytes` in parts that each fit a message. */
export function* split(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += MAX_MESSAGE) yield bytes.subarray(at, at + MAX_MESSAGE);
}

let codec: Promise<typeof import("./wire.ts")> | undefined;

/** Loads what turns an upgraded connection into a wire. */
export async function loadCodec(): Promise<(upgraded: Wire, side: "client" | "server") => Wire> {
  const { WsWire } = await lazy(() =>
    codec ??= loadWithout("WS_NO_BUFFER_UTIL", "1", () => import("./wire.ts"))
  );
  return (upgraded, side) => new WsWire(upgraded, side);
}
