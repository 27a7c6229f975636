import type { Policy } from "../auth/gate.ts";
import { ownToken } from "../auth/token.ts";
import { messageOf } from "../protocol/errors.ts";
import { type Log, logTo } from "../protocol/log.ts";
import { after } from "../protocol/timers.ts";
import type { Wire } from "../protocol/wire.ts";
import type { Place } from "../runtime/call_site.ts";
import { keepGlobalsTidy } from "../runtime/globals.ts";
import { formatUrl } from "../transport/address.ts";
import { type Listener, listenTcp } from "../transport/listen.ts";
import type { Config } from "./config.ts";
import { ControlPanel } from "./control_panel.ts";
import type { Session } from "./session.ts";

/** A console that is being served. */
export interface Server extends AsyncDisposable {
  /** Unique at the broker. */
  readonly id: string;
  /** What the prompt and the broker call it. */
  readonly name: string;
  /** What a client connects to. */
  readonly url: string;
  /** Facts shown on connecting and at the broker. They may be changed at any time. */
  details: Record<string, unknown>;
  /** Resolves once the server has closed. */
  readonly closed: Promise<void>;
  /** Lets the process exit although the server, or a session, is open. */
  unref(): this;
  /** Ends its sessions and stops listening. The host goes on. */
  close(): Promise<void>;
}

/** The open servers of this process, oldest first. */
export const running: Set<Service> = new Set();

const LISTEN_FIXES = {
  EADDRINUSE: `Use port: "auto" or another port (option "port", or PRYEMPORT).`,
  EACCES: `Choose a port above 1023 (option "port", or PRYEMPORT).`,
  other: `Check the option "host", or PRYEMHOST.`,
};

/** All that stands behind one `Server`. Only its `handle` reaches the application. */
export class Service {
  readonly config: Config;
  readonly log: Log;
  readonly place?: Place;
  readonly policy: Policy;
  readonly sessions: Set<Session> = new Set();
  readonly handle: Server;
  readonly panel: ControlPanel;
  url = "";
  /** What else ends with the server. */
  readonly onClose: Set<() => void | Promise<void>> = new Set();
  readonly #wires = new Map<Wire, Promise<void>>();
  #listener?: Listener;
  #unrefed = false;
  #closing?: Promise<void>;
  #announceClosed!: () => void;

  constructor(config: Config, place?: Place) {
    this.config = config;
    this.place = place;
    this.log = logTo(config.options.logger);
    this.policy = { realm: "server", open: config.options.auth === false };
    this.handle = handleOf(this, new Promise((resolve) => this.#announceClosed = resolve));
    this.panel = new ControlPanel(this.handle);
  }

  async start(): Promise<void> {
    const { host, port, name, options: { path, signal } } = this.config;
    keepGlobalsTidy();
    const accept = (wire: Wire) => this.accept(wire);
    if (path) {
      const { listenUnix } = await import("../transport/listen_unix.ts");
      this.#listener = await listenUnix(path, accept);
      this.url = `unix:${path}`;
    } else {
      this.#listener = await listenTcp(host, port, accept, LISTEN_FIXES);
      this.url = formatUrl(host, this.#listener.port);
    }
    this.#findToken();
    running.add(this);
    this.log("info", `${name} listening on ${this.url}`);
    const close = () => void this.close();
    signal?.addEventListener("abort", close);
    this.onClose.add(() => signal?.removeEventListener("abort", close));
    if (signal?.aborted) return await this.close();
    if (this.config.broker) this.onClose.add(after(0, () => this.#register()));
  }

  #findToken(): void {
    try {
      if (!this.policy.open) this.policy.token = ownToken("server");
    } catch (error) {
      this.log(
        "warn",
        `No one can log in, for want of a token: ${messageOf(error)}. ` +
          "Set PRYEMTOKEN to a secret, or PRYEMHOME to a folder that this process can write.",
      );
    }
  }

  async #register(): Promise<void> {
    try {
      const { register } = await import("./link.ts");
      if (!this.#closing) this.onClose.add(register(this));
    } catch (error) {
      this.log("warn", `Not registered with a broker: ${messageOf(error)}`);
    }
  }

  /** Takes a connection from any transport. */
  accept(wire: Wire): void {
    if (this.#closing) return wire.destroy();
    if (this.#unrefed) wire.unref();
    const attended = import("./session.ts")
      .then(({ attend }) => attend(this, wire))
      .catch((error) => this.log("warn", `A session failed: ${messageOf(error)}`))
      .finally(() => {
        wire.end();
        this.#wires.delete(wire);
      });
    this.#wires.set(wire, attended);
  }

  unref(): void {
    this.#unrefed = true;
    this.#listener?.unref();
    for (const wire of this.#wires.keys()) wire.unref();
  }

  close(): Promise<void> {
    running.delete(this);
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    this.#listener?.close();
    // Out of the caller's stack, which may be an input that runs under a deadline.
    await Promise.resolve();
    await Promise.allSettled([...this.onClose].map(async (job) => await job()));
    for (const session of this.sessions) session.dismiss("The server was closed.");
    for (const wire of this.#wires.keys()) wire.end();
    await Promise.all(this.#wires.values());
    this.#announceClosed();
  }
}

function handleOf(service: Service, closed: Promise<void>): Server {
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
