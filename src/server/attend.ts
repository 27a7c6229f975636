import { type AuthEvent, Lobby } from "../auth/lobby.ts";
import { messageOf } from "../protocol/errors.ts";
import type { GateTls } from "../protocol/handshake.ts";
import type { Wire } from "../protocol/wire.ts";
import type { Service } from "./server.ts";

/** Each holds one of the host's file descriptors. */
const CAPACITY = 128;

const lobbies = new WeakMap<Service, Lobby>();

function lobbyOf(service: Service): Lobby {
  const { config: { options: { hooks }, timing }, log, policy, audit } = service;
  function notify(event: AuthEvent, user: string, address: string, method: string): void {
    if (event === "authFail") audit?.refused(user, address, method);
    (async () => await hooks?.[event]?.(user, address, method))()
      .catch((error) => log("warn", `The hook ${event} failed: ${messageOf(error)}`));
  }
  const lobby = lobbies.get(service) ??
    new Lobby({ realm: "server", policy, timeout: timing.handshake, capacity: CAPACITY, notify });
  lobbies.set(service, lobby);
  return lobby;
}

/** Serves one connection from its first byte to its last. `onWire` learns of its TLS layer. */
export async function attend(
  service: Service,
  wire: Wire,
  tls: GateTls | undefined,
  onWire: (wire: Wire) => void,
): Promise<void> {
  const admitted = await lobbyOf(service).admit(wire, tls);
  if (!admitted) return;
  const { channel, grant } = admitted;
  onWire(channel.wire);
  // A stranger never makes the host load the console.
  const { Session } = await import("./session.ts");
  const trail = service.audit &&
    new (await import("./audit_trail.ts")).AuditTrail(service.audit, admitted);
  await trail?.opened;
  try {
    await new Session(service, channel, grant, trail).run(grant.proof);
  } finally {
    await trail?.logout();
  }
}
