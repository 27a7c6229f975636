import { messageOf, PryemError } from "../errors.ts";
import { SERVER_PORT } from "../settings.ts";
import type { Wire } from "../protocol/wire.ts";
import { type Listener, listenNatively } from "../runtime/sockets.ts";
import { connWire } from "./conn_wire.ts";
import { listenOnNode } from "./node_listener.ts";

/** How many ports "auto" tries. */
const AUTO_PORTS = 1000;

export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

/** `fixes` says, by error code, what the user can do. */
export async function listenTcp(
  host: string,
  port: number | "auto",
  accept: (wire: Wire) => void,
  fixes: Record<string, string>,
): Promise<Listener> {
  for (let next = port === "auto" ? SERVER_PORT : port;; next++) {
    try {
      return listenNatively(host, next, (conn) => accept(connWire(conn))) ??
        await listenOnNode(host, next, accept);
    } catch (cause) {
      const code = codeOf(cause) ?? "";
      if (code === "EADDRINUSE" && port === "auto" && next < SERVER_PORT + AUTO_PORTS) continue;
      const why = code === "EADDRINUSE" ? "the port is already in use" : messageOf(cause);
      const fix = fixes[code] ?? fixes.other;
      throw new PryemError("connect", `Cannot listen on ${host}:${next}: ${why}. ${fix}`, {
        cause,
      });
    }
  }
}
