import type { Socket } from "node:net";
import { messageOf, PryemError, UsageError } from "../errors.ts";
import type { Patience } from "../protocol/handshake.ts";
import { lazy } from "../runtime/lazy.ts";
import { abortable, after } from "../runtime/timers.ts";
import type { Wire } from "../protocol/wire.ts";
import { builtin } from "../runtime/builtin.ts";
import { enforcer, flagFor, permitted } from "../runtime/permissions.ts";
import { connectNatively } from "../runtime/sockets.ts";
import { type Address, scopeOf } from "./address.ts";
import { connWire } from "./conn_wire.ts";
import { tcpWire, unixWire } from "./stream_wire.ts";

/** How long, in ms, a connection that must not keep the process alive may take to open. */
const UNREF_PATIENCE = 3000;

const CAUSES: Record<string, string> = {
  ECONNREFUSED: "connection refused",
  EMFILE: "this process has too many open files",
  ENOENT: "there is no such socket",
  EACCES: "permission denied",
  ENOTFOUND: "there is no such host",
  EAI_AGAIN: "the host's name cannot be looked up",
  EHOSTUNREACH: "there is no route to the host",
  ENETUNREACH: "the network is unreachable",
  ETIMEDOUT: "it does not answer",
};

export interface DialOptions extends Patience {
  /** Lets the process exit while connecting and afterwards. */
  unref?: boolean;
  /** Who must have signed the certificate of a `wss://` address, as PEM. Default: the system's. */
  authority?: string;
}

function unreachable(address: Address, cause: unknown): PryemError {
  const text = messageOf(cause);
  const code = /failed to lookup/.test(text) ? "ENOTFOUND" : (cause as { code?: string }).code;
  const why = CAUSES[code ?? ""] ?? text;
  return new PryemError("connect", `Cannot reach ${address.url}: ${why}.`, { cause });
}

/** On Node and Bun a socket keeps the process alive while it connects, even after `unref`. */
function connectBriefly(socket: Socket, fail: (cause: unknown) => void): void {
  // The second wait lets a host that was busy all that time hear of the connection first.
  const giveUp = () => after(100, () => socket.connecting && fail({ code: "ETIMEDOUT" }));
  after(UNREF_PATIENCE, giveUp);
}

function dialOnNode(
  { kind, host, port, path }: Address,
  signal: AbortSignal,
  unref?: boolean,
): Promise<Wire> {
  const { connect, isIP } = builtin("node:net");
  const socket = kind === "unix" ? connect(path) : connect({ host, port });
  if (unref) socket.unref();
  signal.addEventListener("abort", () => socket.destroy());
  return new Promise((resolve, reject) => {
    if (unref && isIP(host)) connectBriefly(socket, reject);
    else if (unref) socket.once("lookup", () => connectBriefly(socket, reject));
    socket.on("error", reject).once(
      "connect",
      () => resolve((kind === "unix" ? unixWire : tcpWire)(socket)),
    );
  });
}

async function dialTcp(address: Address, signal: AbortSignal, unref?: boolean): Promise<Wire> {
  const conn = await connectNatively(address.host, address.port, signal, unref);
  const wire = conn && connWire(conn);
  if (signal.aborted) wire?.destroy();
  signal.throwIfAborted();
  if (unref) wire?.unref();
  return wire ?? await dialOnNode(address, signal, unref);
}

async function dialWebSocket(
  address: Address,
  signal: AbortSignal,
  options: DialOptions,
): Promise<Wire> {
  const wire = await dialOnNode(address, signal, options.unref);
  return await (await lazy(() => import("./websocket/dial.ts"))).upgradeTo(
    wire,
    address,
    options.authority,
  );
}

/** Opens a wire, or rejects with the code `connect`; with `tls` for an ingress's certificate. */
export async function dial(address: Address, options: DialOptions): Promise<Wire> {
  const { kind } = address;
  const scope = scopeOf(address);
  if (scope && !permitted({ name: "net", host: scope })) {
    throw unreachable(address, `${enforcer} needs ${flagFor({ name: "net", host: scope })}`);
  }
  const attempt = new AbortController();
  const cancel = after(options.timeout, () => attempt.abort({ code: "ETIMEDOUT" }));
  try {
    const opening = kind === "ws"
      ? dialWebSocket(address, attempt.signal, options)
      : (kind === "tcp" ? dialTcp : dialOnNode)(address, attempt.signal, options.unref);
    return await abortable(abortable(opening, attempt.signal), options.signal);
  } catch (error) {
    attempt.abort();
    if (options.signal?.aborted || error instanceof UsageError) throw error;
    if (!(error instanceof PryemError)) throw unreachable(address, error);
    throw new PryemError(error.code, `${address.url}: ${error.message}`, { cause: error });
  } finally {
    cancel();
  }
}
