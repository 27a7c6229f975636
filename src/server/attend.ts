import { type AuthEvent, Lobby } from "../auth/lobby.ts";
import { messageOf } from "../protocol/errors.ts";
import type { GateTls } from "../protocol/handshake.ts";
import { lazy, whileConnecting } from "../protocol/lazy.ts";
import { errorMessage } from "../protocol/messages.ts";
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

/** All that code needs, so that an open session works when no descriptor is free. */
async function loadConsole({ audit, config }: Service) {
  const { Session } = await lazy(() => import("./session.ts"));
  if (!config.sandbox?.only) {
    const { loadEvaluator } = await lazy(() => import("./task.ts"));
    await lazy(() => loadEvaluator());
  }
  const AuditTrail = audit && (await lazy(() => import("./audit_trail.ts"))).AuditTrail;
  return { Session, AuditTrail };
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
  const { Session, AuditTrail } = await loadConsole(service).catch((error) => {
    channel.send(errorMessage(whileConnecting(error)));
    throw error;
  });
  const trail = service.audit && AuditTrail && new AuditTrail(service.audit, admitted);
  await trail?.opened;
  try {
    await new Session(service, channel, grant, trail).run(grant.proof);
  } finally {
    await trail?.logout();
  }
}
