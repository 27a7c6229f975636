import { Authenticator, type AuthEvent } from "../../auth/server/authenticator.ts";
import { Lease } from "../../auth/server/lease.ts";
import { messageOf, PryemError } from "../../errors.ts";
import type { Role } from "../../console/host.ts";
import { abortable } from "../../runtime/timers.ts";
import { type Identity, roleOf } from "../roles.ts";
import type { GateTls } from "../../protocol/handshake.ts";
import { lazy, whileConnecting } from "../../runtime/lazy.ts";
import { errorMessage } from "../../protocol/messages.ts";
import type { Wire } from "../../protocol/wire.ts";
import type { Service } from "../service.ts";

/** Each holds one of the host's file descriptors. */
const CAPACITY = 128;

const authenticators = new WeakMap<Service, Authenticator>();

function authenticatorOf(service: Service): Authenticator {
  const { config: { options: { hooks }, timing }, log, policy, audit } = service;
  function notify(event: AuthEvent, user: string, address: string, method: string): void {
    if (event === "authFail") audit?.refused(user, address, method);
    (async () => await hooks?.[event]?.(user, address, method))()
      .catch((error) => log("warn", `The hook ${event} failed: ${messageOf(error)}`));
  }
  const authenticator = authenticators.get(service) ??
    new Authenticator({
      realm: "server",
      policy,
      timeout: timing.handshake,
      capacity: CAPACITY,
      notify,
    });
  authenticators.set(service, authenticator);
  return authenticator;
}

/** A `roles` function that throws or hangs admits no one. */
async function roleFor({ config, log }: Service, who: Identity): Promise<Role | undefined> {
  const { user, method, key, claims } = who;
  try {
    const asked = roleOf(config.options.roles, { user, method, key, claims });
    if (typeof config.options.roles !== "function") return await asked;
    return await abortable(asked, AbortSignal.timeout(config.timing.handshake));
  } catch (error) {
    log("warn", `The option "roles" failed, so ${user} is refused: ${messageOf(error)}`);
  }
}

/** All that code needs, so that an open session works when no descriptor is free. */
async function loadConsole({ audit, config }: Service) {
  const { Session } = await lazy(() => import("../session/session.ts"));
  if (!config.sandbox?.only) {
    const { loadEvaluator } = await lazy(() => import("../session/request.ts"));
    await lazy(() => loadEvaluator());
  }
  const AuditTrail = audit && (await lazy(() => import("../audit/trail.ts"))).AuditTrail;
  const { SandboxAccess } = await lazy(() => import("../../sandbox/host/access.ts"));
  return { Session, AuditTrail, SandboxAccess };
}

/** Serves one connection from its first byte to its last. `onWire` learns of its TLS layer. */
export async function serveConnection(
  service: Service,
  wire: Wire,
  tls: GateTls | undefined,
  onWire: (wire: Wire) => void,
): Promise<void> {
  const admitted = await authenticatorOf(service).admit(wire, tls);
  if (!admitted) return;
  const { channel, grant } = admitted;
  onWire(channel.wire);
  const given = await roleFor(service, grant);
  if (!given) {
    service.audit?.refused(grant.user, channel.wire.peer.address, grant.method);
    const why = `${grant.user} has no role on this server. Ask whoever runs it for one.`;
    return channel.send(errorMessage(new PryemError("auth", why)));
  }
  const role = admitted.login.readOnly === true ? "observer" : given;
  // A stranger never makes the host load the console.
  const { Session, AuditTrail, SandboxAccess } = await loadConsole(service).catch((error) => {
    channel.send(errorMessage(whileConnecting(error)));
    throw error;
  });
  const trail = service.audit && AuditTrail && new AuditTrail(service.audit, admitted, role);
  await trail?.opened;
  const lease = Lease.of(grant, channel, async (next) => await roleFor(service, next) === given);
  try {
    await new Session(service, channel, { ...grant, role }, trail, SandboxAccess).run(
      grant.proof,
      lease,
    );
  } finally {
    lease?.close();
    await trail?.logout();
  }
}
