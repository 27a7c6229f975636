import { type AddressInfo, createServer, type Server } from "node:net";
import { messageOf, PryemError } from "../errors.ts";
import { SERVER_PORT } from "../settings.ts";
import { after } from "../runtime/timers.ts";
import type { Wire } from "../protocol/wire.ts";
import { resumeAccepting } from "../runtime/accepting.ts";
import { tcpWire } from "./stream_wire.ts";

/** How many ports "auto" tries. */
const AUTO_PORTS = 1000;
const RESUME_EVERY = 1000;

export interface Listener {
  /** The port in use; 0 for a Unix socket. */
  port: number;
  unref(): void;
  /** Stops accepting. Connections that are open stay so. */
  close(): void;
}

function keepAccepting(server: Server): void {
  if (!resumeAccepting) return;
  let cancel = after(RESUME_EVERY, function again() {
    resumeAccepting!(server);
    cancel = after(RESUME_EVERY, again);
  });
  server.once("close", () => cancel());
}

/** Resolves once listening. */
export function bind(server: Server, where: object): Promise<void> {
  return new Promise((resolve, reject) => {
    server.once("error", reject);
    // Exclusive, or the workers of a Node cluster would share one port.
    server.listen({ ...where, exclusive: true }, () => {
      server.off("error", reject);
      // A failed accept (too many open files) must not become the host's uncaught error.
      server.on("error", () => {});
      keepAccepting(server);
      resolve();
    });
  });
}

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
    const server = createServer((socket) => accept(tcpWire(socket)));
    try {
      await bind(server, { host, port: next });
      const bound = (server.address() as AddressInfo).port;
      return { port: bound, unref: () => server.unref(), close: () => server.close() };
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
