import type { AddressInfo, Server } from "node:net";
import type { Wire } from "../protocol/wire.ts";
import { resumeAccepting } from "../runtime/accepting.ts";
import { builtin } from "../runtime/builtin.ts";
import type { Listener } from "../runtime/sockets.ts";
import { after } from "../runtime/timers.ts";
import { tcpWire } from "./stream_wire.ts";

const RESUME_EVERY = 1000;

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

export async function listenOnNode(
  host: string,
  port: number,
  accept: (wire: Wire) => void,
): Promise<Listener> {
  const server = builtin("node:net").createServer((socket) => accept(tcpWire(socket)));
  await bind(server, { host, port });
  const bound = (server.address() as AddressInfo).port;
  return { port: bound, unref: () => server.unref(), close: () => server.close() };
}
