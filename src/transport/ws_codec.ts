import { UsageError } from "../protocol/errors.ts";
import { codecPermission } from "../runtime/websocket.ts";
import type { Wire } from "../protocol/wire.ts";

/** The most bytes in one WebSocket message. A longer one ends the connection. */
export const MAX_MESSAGE = 64 * 1024;

/** `bytes` in parts that each fit a message. */
export function* split(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += MAX_MESSAGE) yield bytes.subarray(at, at + MAX_MESSAGE);
}

/** Loads what turns an upgraded connection into a wire. */
export async function loadCodec(): Promise<(upgraded: Wire, side: "client" | "server") => Wire> {
  const missing = codecPermission();
  if (missing) throw new UsageError(`WebSocket needs more permissions. Add: ${missing}`);
  const { WsWire } = await import("./ws_wire.ts");
  return (upgraded, side) => new WsWire(upgraded, side);
}
