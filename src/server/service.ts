/** What the parts of a server may know of the whole. server.ts puts it together. */
import type { Policy } from "../auth/server/policy.ts";
import type { Parked, SessionInfo } from "../console/host.ts";
import type { GateTls } from "../protocol/handshake.ts";
import type { Wire } from "../protocol/wire.ts";
import type { Place } from "../runtime/call_site.ts";
import type { Log } from "../text/log.ts";
import type { AuditLog } from "./audit/log.ts";
import type { Config } from "./config.ts";
import type { Server } from "./handle.ts";

/** A session, as its server and the other sessions see it. */
export interface OpenSession {
  readonly info: SessionInfo;
  readonly service: SessionHost;
  /** Ends the session from the server's side, and says why. */
  dismiss(why: string): void;
  flowPaused(flow: Parked): void;
  flowReleased(flow: Parked, why: string): void;
}

/** What a session needs. A sandbox has no more of a server than this. */
export interface SessionHost {
  readonly config: Config;
  readonly log: Log;
  /** Where the application called `serve()`. */
  readonly place?: Place;
  /** The default target. */
  readonly panel?: object;
  readonly sessions: Set<OpenSession>;
  readonly handle: Pick<Server, "details">;
  url: string;
  tls?: GateTls;
}

/** All that stands behind one `Server`. Only its `handle` reaches the application. */
export interface Service extends SessionHost {
  readonly handle: Server;
  readonly policy: Policy;
  readonly audit?: AuditLog;
  readonly isOpen: boolean;
  /** Sends the broker a heartbeat now. */
  announce?: () => void;
  /** Takes a connection from any transport. */
  accept(wire: Wire, tls?: GateTls, onLogin?: () => void): void;
  /** The TLS for a connection that others carry, which is encrypted whatever the listener does. */
  forcedTls(): Promise<GateTls>;
  /** Logs a failure. A shortage of descriptors only once, since strangers can make it repeat. */
  warn(what: string, error: unknown): void;
  close(): Promise<void>;
}

/** The open servers of this process, oldest first. */
export const running: Set<Service> = new Set();

/** Whether a server of this process was switched off, so that no session may ever come. */
export const switchedOff = { ever: false };
