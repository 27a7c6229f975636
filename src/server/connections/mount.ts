/** Takes connections that arrive at the application's own HTTP server. */
import type { Socket } from "node:net";
import { messageOf } from "../../errors.ts";
import type { GateTls } from "../../protocol/handshake.ts";
import { type Peer, resumed } from "../../protocol/wire.ts";
import { remoteOf, upgradeNatively } from "../../runtime/websocket.ts";
import type { Header } from "../../transport/websocket/http_head.ts";
import { NativeWire } from "../../transport/websocket/native_wire.ts";
import { peerAt, tcpWire } from "../../transport/stream_wire.ts";
import {
  answer,
  ANSWERS,
  objection,
  type Status,
  upgrade,
} from "../../transport/websocket/accept.ts";
import type { Service } from "../service.ts";
import type { UpgradeRequest } from "./mount_types.ts";

const warned = new WeakSet<Service>();

/** Once, because a stranger decides how often it happens. */
function unavailable(service: Service, error: unknown): Status {
  if (!warned.has(service)) service.log("warn", `A WebSocket was refused: ${messageOf(error)}`);
  warned.add(service);
  return 503;
}

/** Whatever the HTTP server is bound to, an ingress may stand before it: so it counts as exposed. */
async function tlsFor(service: Service): Promise<GateTls | undefined> {
  const { auth, tls, insecure } = service.config.options;
  if (auth === false && !insecure) {
    throw new Error(
      "auth: false would let in anyone who reaches the HTTP server. Remove it, or add insecure: true if you mean it.",
    );
  }
  return tls === false && insecure ? undefined : await service.forcedTls();
}

function objectionOf(
  service: Service,
  method: string | undefined,
  header: Header,
): Status | undefined {
  return objection(method, header, service.config.origins ?? []) ??
    (service.isOpen ? undefined : 503);
}

function exposed(remote?: string): Peer {
  return { ...peerAt(remote), local: false };
}

export async function mountSocket(
  service: Service,
  { method, headers }: UpgradeRequest,
  socket: Socket,
  head: Uint8Array = new Uint8Array(),
): Promise<void> {
  if (socket.destroyed) return;
  // The HTTP server's own limit on idleness is meant for requests.
  socket.setTimeout(0);
  const wire = resumed(tcpWire(socket), head, exposed(socket.remoteAddress));
  const header = (name: string) => headers[name]?.toString();
  const status = objectionOf(service, method, header);
  if (status) return answer(wire, status);
  try {
    const tls = await tlsFor(service);
    service.accept(await upgrade(wire, header), tls);
  } catch (error) {
    answer(wire, unavailable(service, error));
  }
}

export async function mountRequest(
  service: Service,
  request: Request,
  context?: object,
): Promise<Response> {
  let status: Status | undefined;
  try {
    status = objectionOf(service, request.method, (name) => request.headers.get(name) ?? undefined);
    if (!status) {
      const wire = new NativeWire(exposed(remoteOf(request, context)));
      const tls = await tlsFor(service);
      const response = upgradeNatively(request, wire, context);
      service.accept(wire, tls, () => wire.admitted());
      return response;
    }
  } catch (error) {
    status = unavailable(service, error);
  }
  return new Response(`${ANSWERS[status]}\n`, { status });
}
