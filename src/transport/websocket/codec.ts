import { lazy } from "../../runtime/lazy.ts";
import type { Wire } from "../../protocol/wire.ts";
import { loadWithout } from "../../runtime/permissions.ts";

let codec: Promise<typeof import("./wire.ts")> | undefined;

/** Loads what turns an upgraded connection into a wire. */
export async function loadCodec(): Promise<(upgraded: Wire, side: "client" | "server") => Wire> {
  const { WsWire } = await lazy(() =>
    codec ??= loadWithout("WS_NO_BUFFER_UTIL", "1", () => import("./wire.ts"))
  );
  return (upgraded, side) => new WsWire(upgraded, side);
}
