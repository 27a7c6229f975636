import { connect } from "node:net";
import { messageOf, PryemError } from "../protocol/errors.ts";
import type { Patience } from "../protocol/handshake.ts";
import { abortable, after } from "../protocol/timers.ts";
import type { Wire } from "../protocol/wire.ts";
import { permitted } from "../runtime/permissions.ts";
import type { Address } from "./address.ts";
import { socketWire } from "./stream_wire.ts";

const CAUSES: Record<string, string> = {
  ECONNREFUSED: "connection refused",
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
}

function unreachable(address: Address, cause: unknown): PryemError {
  const why = CAUSES[(cause as { code?: string }).code ?? ""] ?? messageOf(cause);
  return new PryemError("connect", `Cannot reach ${address.url}: ${why}.`, { cause });
}

/** Opens a wire, or rejects with the code `connect`. */
export async function dial(address: Address, options: DialOptions): Promise<Wire> {
  const { kind, host, port, path } = address;
  const scope = address.url.replace(/^\w+:\/\/|\/.*$/g, "");
  if (kind !== "unix" && !permitted({ name: "net", host: scope })) {
    throw unreachable(address, `Deno needs --allow-net=${scope}`);
  }
  const socket = kind === "unix" ? connect(path) : connect({ host, port });
  if (options.unref) socket.unref();
  let cancel = () => {};
  const opened = new Promise<void>((resolve, reject) => {
    cancel = after(options.timeout, () => reject(unreachable(address, { code: "ETIMEDOUT" })));
    socket.once("connect", resolve).on("error", (error) => reject(unreachable(address, error)));
  });
  try {
    await abortable(opened, options.signal);
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    cancel();
  }
  return socketWire(socket, kind === "unix" ? undefined : port);
}
