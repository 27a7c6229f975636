import type { Socket } from "node:net";
import { certificateNote } from "../auth/server/options.ts";
import { policyFor } from "../auth/server/methods.ts";
import type { Policy } from "../auth/server/policy.ts";
import { messageOf } from "../errors.ts";
import type { GateTls } from "../protocol/handshake.ts";
import { lazy } from "../runtime/lazy.ts";
import { type Log, logTo } from "../text/log.ts";
import { logWritten } from "../text/stderr_log.ts";
import { after, stayAlive } from "../runtime/timers.ts";
import type { Wire } from "../protocol/wire.ts";
import type { Place } from "../runtime/call_site.ts";
import { isOutOfDescriptors } from "../runtime/descriptors.ts";
import { keepGlobalsTidy } from "../runtime/globals.ts";
import type { Listener } from "../runtime/sockets.ts";
import { bunHandlers } from "../runtime/websocket.ts";
import { formatUrl, throughBroker } from "../transport/address.ts";
import { listenTcp } from "../transport/listen.ts";
import type { AuditLog } from "./audit/log.ts";
import type { Config } from "./config.ts";
import { ControlPanel } from "./control_panel.ts";
import type { BunWebSocketHandlers, UpgradeRequest } from "./connections/mount_types.ts";
import type { Server } from "./handle.ts";
import { refuseUpgrade } from "./inert.ts";
import { type OpenSession, running, type Service } from "./service.ts";
import { turnAway } from "./connections/turn_away.ts";

const LISTEN_FIXES = {
  EADDRINUSE: `Use port: "auto" or another port (option "port", or PRYEMPORT).`,
  EACCES: `Choose a port above 1023 (option "port", or PRYEMPORT).`,
  other: `Check the option "host", or PRYEMHOST.`,
};

/** A program that ends within so many ms never loads the link to a broker. */
const REGISTER_AFTER = 20;

/** A server from its start to its close: its listener, its connections and its link to a broker. */
export class ListeningService implements Service {
  readonly config: Config;
  readonly log: Log;
  readonly place?: Place;
  readonly sessions: Set<OpenSession> = new Set();
  readonly handle: Server;
  readonly panel: ControlPanel;
  url = "";
  policy!: Policy;
  tls?: GateTls;
  audit?: AuditLog;
  announce?: () => void;
  /** What else ends with the server. */
  readonly onClose: Set<() => void | Promise<void>> = new Set();
  readonly #connections = new Set<{ wire: Wire; ended: Promise<void> }>();
  #listener?: Listener;
  #forcedTls?: Promise<GateTls>;
  #cancelRegistration?: () => void;
  readonly #shortOf = new Set<string>();
  #unrefed = false;
  #closing?: Promise<void>;
  #announceClosed!: () => void;

  constructor(config: Config, place?: Place) {
    this.config = config;
    this.place = place;
    this.log = logTo(config.options.logger);
    this.handle = handleOf(this, new Promise((resolve) => this.#announceClosed = resolve));
    this.panel = new ControlPanel(this.handle);
  }

  async start(): Promise<void> {
    const { host, port, id, name, broker, externalUrl, options: { path, signal, listen } } =
      this.config;
    keepGlobalsTidy();
    await this.#prepare();
    const accept = (wire: Wire) => this.accept(wire);
    if (listen === false) {
      const release = stayAlive();
      this.#listener = { port: 0, unref: release, close: release };
      this.url = broker ? throughBroker(broker.addresses[0], id) : externalUrl ?? id;
    } else if (path) {
      const { listenUnix } = await lazy(() => import("../transport/listen_unix.ts"));
      this.#listener = await listenUnix(path, accept);
      this.url = `unix:${path}`;
    } else {
      this.#listener = await listenTcp(host, port, accept, LISTEN_FIXES);
      this.url = formatUrl(host, this.#listener.port, Boolean(this.tls));
    }
    if (this.config.options.unref) this.unref();
    running.add(this);
    this.log("info", `${name} listening on ${this.url}${certificateNote(this.tls)}`);
    const close = () => void this.close();
    signal?.addEventListener("abort", close);
    this.onClose.add(() => signal?.removeEventListener("abort", close));
    if (signal?.aborted) return await this.close();
    if (broker) this.#cancelRegistration = after(REGISTER_AFTER, () => this.#register());
    await logWritten();
  }

  /** All that can be wrong with the options shows before a port is open. */
  async #prepare(): Promise<void> {
    const { log, config: { name, tls, options, audit } } = this;
    this.policy = await policyFor("server", options, log);
    if (tls) {
      this.tls = await (await lazy(() => import("../auth/server/certificate.ts"))).gateTls(
        tls,
        log,
      );
    }
    if (audit === undefined) return;
    this.audit = await (await lazy(() => import("./audit/log.ts"))).AuditLog.open(audit, name, log);
  }

  async #register(): Promise<void> {
    try {
      const { register } = await lazy(() => import("./fleet/link.ts"));
      if (!this.#closing) this.onClose.add(register(this));
    } catch (error) {
      this.warn("Not registered with a broker", error);
      if (!isOutOfDescriptors(error) || this.#closing) return;
      this.#cancelRegistration = after(this.config.timing.reconnect, () => this.#register());
    }
  }

  warn(what: string, error: unknown): void {
    if (isOutOfDescriptors(error)) {
      if (this.#shortOf.has(what)) return;
      this.#shortOf.add(what);
    }
    this.log("warn", `${what}: ${messageOf(error)}`);
  }

  forcedTls(): Promise<GateTls> {
    return this.#forcedTls ??= (async () => {
      if (this.tls) return this.tls;
      const tls = await (await lazy(() => import("../auth/server/certificate.ts"))).gateTls(
        {},
        this.log,
      );
      // A client that has the token needs no fingerprint.
      if (this.policy.method !== "token") {
        this.log("info", `${this.config.name} encrypts indirect sessions${certificateNote(tls)}`);
      }
      return tls;
    })().catch((error) => {
      this.#forcedTls = undefined;
      throw error;
    });
  }

  get isOpen(): boolean {
    return !this.#closing;
  }

  accept(wire: Wire, tls: GateTls | undefined = this.tls, onLogin?: () => void): void {
    if (this.#closing) return wire.destroy();
    if (this.#unrefed) wire.unref();
    const connection = {
      wire,
      ended: lazy(() => import("./connections/accept.ts"))
        .then(({ serveConnection }) =>
          serveConnection(this, wire, tls, (top) => {
            connection.wire = top;
            onLogin?.();
          }), async (error) => {
          if (isOutOfDescriptors(error)) await turnAway(wire);
          throw error;
        })
        .catch((error) => this.warn("A session failed", error))
        .finally(() => {
          connection.wire.end();
          this.#connections.delete(connection);
        }) as Promise<void>,
    };
    this.#connections.add(connection);
  }

  unref(): void {
    this.#unrefed = true;
    this.#listener?.unref();
    for (const { wire } of this.#connections) wire.unref();
  }

  close(): Promise<void> {
    running.delete(this);
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    this.#listener?.close();
    this.#cancelRegistration?.();
    // Out of the caller's stack, which may be an input that runs under a deadline.
    await Promise.resolve();
    await Promise.allSettled([...this.onClose].map(async (job) => await job()));
    for (const session of this.sessions) session.dismiss("The server was closed.");
    for (const { wire } of this.#connections) wire.end();
    await Promise.all([...this.#connections].map(({ ended }) => ended));
    await this.audit?.settled;
    this.#announceClosed();
  }
}

function handleOf(service: ListeningService, closed: Promise<void>): Server {
  const { id, name, options } = service.config;
  return new (class Server {
    readonly id = id;
    readonly name = name;
    details = { ...options.details };
    get url(): string {
      return service.url;
    }
    get closed(): Promise<void> {
      return closed;
    }
    handleUpgrade(request: UpgradeRequest, given: object, head?: Uint8Array): void {
      // From the "upgrade" event on, nothing else listens for the socket's errors.
      const socket = (given as Socket).on("error", () => {});
      lazy(() => import("./connections/mount.ts")).then(({ mountSocket }) =>
        mountSocket(service, request, socket, head)
      )
        .catch((error) => {
          refuseUpgrade(socket);
          service.warn("A WebSocket was refused", error);
        });
    }
    handleRequest(request: Request, context?: object): Promise<Response> {
      return lazy(() => import("./connections/mount.ts")).then(
        ({ mountRequest }) => mountRequest(service, request, context),
        (error) => {
          service.warn("A WebSocket was refused", error);
          return new Response(null, { status: 503 });
        },
      );
    }
    get websocket(): BunWebSocketHandlers {
      return bunHandlers;
    }
    unref(): this {
      service.unref();
      return this;
    }
    close(): Promise<void> {
      return service.close();
    }
    [Symbol.asyncDispose](): Promise<void> {
      return service.close();
    }
  })();
}
