import type { Lease } from "../../auth/server/lease.ts";
import type { Parked, Role, SessionInfo } from "../../console/host.ts";
import { labelOf } from "../../console/label.ts";
import { whereParked } from "../../console/paused_flows.ts";
import { bounded } from "../../eval/run/deadline.ts";
import { asHost, attribute } from "../../eval/output/attribution.ts";
import { Jobs } from "../../eval/run/jobs.ts";
import type { Origin, TimerOwner } from "../../eval/output/origin.ts";
import { Scope } from "../../eval/scope/scope.ts";
import type { Channel } from "../../protocol/channel.ts";
import { messageOf, PryemError } from "../../errors.ts";
import { FRAME_LIMIT } from "../../protocol/frames.ts";
import type { Grant } from "../../protocol/handshake.ts";
import { errorMessage, type Fields, type Message } from "../../protocol/messages.ts";
import { type Exchange, respond } from "../../protocol/responder.ts";
import { oneLine } from "../../text/safe.ts";
import { Alarms } from "../../runtime/alarms.ts";
import { abortable } from "../../runtime/timers.ts";
import type { AuditTrail } from "../audit/trail.ts";
import { commandsOf } from "./command_table.ts";
import * as openSessions from "./open_sessions.ts";
import { parked } from "../pry.ts";
import { listingOf } from "../fleet/listing.ts";
import { throttleErrors } from "./late_errors.ts";
import { OBSERVER_OPS, observerCommands } from "./observer.ts";
import { OPS } from "./ops.ts";
import { orientationOf } from "./orientation.ts";
import { Outbox } from "./outbox.ts";
import type { SandboxRoute } from "./sandbox_route.ts";
import { ControlPanel } from "../control_panel.ts";
import type { OpenSession, SessionHost } from "../service.ts";
import { describe, failureOf, SessionRequest, type SessionState } from "./request.ts";

/** Where a session's work reports to. Work can outlive its session, and must not keep it alive. */
interface Mailbox {
  outbox?: Outbox;
  readonly user: string;
  readonly service: SessionHost;
}

function sinkFor(mailbox: Mailbox, id: number, colors: boolean, timers: TimerOwner) {
  let report: ((error: unknown) => void) | undefined;
  return {
    colors,
    timers,
    output: (stream: "stdout" | "stderr", text: string) => mailbox.outbox?.output(id, stream, text),
    failure: (error: unknown) => (report ??= lateErrorsOf(mailbox, id))(error),
  };
}

function lateErrorsOf(mailbox: Mailbox, id: number): (error: unknown) => void {
  const { service, user } = mailbox;
  const read = (error: unknown) => describe(error, service.config.limits.stretch);
  function tell(toClient: string, toLog: string): void {
    if (mailbox.outbox) mailbox.outbox.output(id, "stderr", `${toClient}\n`);
    else asHost(() => service.log("warn", `Work that ${user} started has failed${toLog}`));
  }
  return throttleErrors({
    show(error) {
      const { stack } = read(error);
      tell(`Uncaught ${stack}`, `: ${stack}`);
    },
    sumUp(count, error) {
      const { name, message } = read(error);
      const last = oneLine(`${name}: ${message}`.slice(0, 200));
      const s = count === 1 ? "" : "s";
      tell(
        `[${count} more uncaught error${s}, ending with ${last}]`,
        ` ${count} more time${s}, ending with ${last}`,
      );
    },
  });
}

let lastId = 0;

function infoOf(mailbox: Mailbox, address: string, role: Role): SessionInfo {
  const tell = (text: string) => mailbox.outbox?.notice(String(text));
  return Object.freeze({
    id: ++lastId,
    user: mailbox.user,
    role,
    address,
    since: new Date(),
    tell,
  });
}

/** One client that has logged in. */
export class Session implements OpenSession, SessionState {
  readonly service: SessionHost;
  readonly info: SessionInfo;
  readonly scope: Scope;
  readonly outbox: Outbox;
  readonly jobs: Jobs;
  readonly alarms: Alarms = new Alarms();
  readonly trail?: AuditTrail;
  inputs = 0;
  readonly #channel: Channel;
  readonly #attribution = attribute();
  readonly #mailbox: Mailbox;
  readonly #sandbox?: SandboxRoute;

  constructor(
    service: SessionHost,
    channel: Channel,
    grant: Grant & { role?: Role },
    trail?: AuditTrail,
    Sandbox?: new (session: SessionState) => SandboxRoute,
  ) {
    const { panel, place, config: { options, limits } } = service;
    const { target = panel, context, binding } = options;
    const { user, role = "operator" } = grant, operates = role === "operator";
    this.trail = trail;
    this.service = service;
    this.#channel = channel;
    this.jobs = new Jobs(user);
    // The recorded errors are at hand whatever the target is.
    const globals = {
      ...this.jobs.names,
      lastError: ControlPanel.prototype.lastError,
      lastErrors: ControlPanel.prototype.lastErrors,
    };
    this.#sandbox = Sandbox && operates ? new Sandbox(this) : undefined;
    const live = operates
      ? { target, context, binding, globals, base: place?.file }
      : { target, context };
    this.scope = new Scope(service.config.sandbox?.only ? {} : live);
    this.outbox = new Outbox(channel, limits.output);
    this.#mailbox = { outbox: this.outbox, user, service };
    this.info = infoOf(this.#mailbox, channel.wire.peer.address, role);
  }

  workOf(id: number, colors: boolean, stretch: number): { origin: Origin; timers: TimerOwner } {
    const timers = this.jobs.ownerFor(() => origin, stretch);
    const origin: Origin = this.#attribution.origin(sinkFor(this.#mailbox, id, colors, timers));
    return { origin, timers };
  }

  get prompt(): string {
    if (this.#sandbox?.only) return this.#sandbox.prompt;
    const { name, options: { prompt, roles }, limits } = this.service.config;
    const { entered, self } = this.scope;
    const { user, role } = this.info, shownRole = roles || role === "observer" ? ` ${role}` : "";
    const input = this.inputs + 1, depth = entered.length;
    const object = labelOf(depth ? entered.at(-1) : self);
    try {
      const info = { input, name, object, depth, user, role };
      const own = typeof prompt === "function"
        ? bounded(limits.stretch, () => prompt(info))
        : prompt;
      if (typeof own === "string") return own.slice(0, 1000);
    } catch (error) {
      this.info.tell(`The server's prompt option failed: ${messageOf(error)}`);
    }
    return `[${input}] ${oneLine(name)}${shownRole} (${object})${depth ? `:${depth}` : ""}> `;
  }

  flowPaused(flow: Parked): void {
    this.info.tell(`Flow ${flow.id} is paused ${whereParked(flow)}. "enter ${flow.id}" opens it.`);
  }

  flowReleased(flow: Parked, why: string): void {
    const at = this.scope.entered.indexOf(flow.captured);
    if (at >= 0) this.scope.entered.length = at;
    const note = at >= 0 ? " You have left its variables." : "";
    this.outbox.notice(`Flow ${flow.id} goes on: ${why}.${note}`, this.prompt);
  }

  /** Waits for a hook no longer than for a handshake. */
  async #hook(name: "beforeSession" | "afterSession"): Promise<void> {
    const { config: { options: { hooks }, timing }, log } = this.service;
    if (!hooks?.[name]) return;
    try {
      await abortable(
        (async () => await hooks[name]!(this.info))(),
        AbortSignal.timeout(timing.handshake),
      );
    } catch (error) {
      const text = `The hook ${name} failed: ${messageOf(error)}`;
      log("warn", text);
      this.info.tell(text);
    }
  }

  /** The server never sees a command that the client runs, so it tells of the clash beforehand. */
  #hides(name: string): true | undefined {
    try {
      return this.scope.hostHas(name) || undefined;
    } catch {
      return undefined;
    }
  }

  dismiss(why: string): void {
    this.outbox.send(errorMessage(new PryemError("connect", why)));
    this.#channel.wire.end();
  }

  async run(proof?: Uint8Array, lease?: Lease): Promise<void> {
    const { service } = this;
    service.sessions.add(this);
    try {
      this.#channel.decoder.limit = FRAME_LIMIT.request;
      const offered = this.#observes && [...observerCommands(service.config)];
      const orientation = await orientationOf(service);
      this.outbox.send({
        op: "ready",
        orientation,
        proof,
        expiresIn: lease?.expiresIn,
        user: this.info.user,
        role: this.info.role,
        commands: [...commandsOf(service.config).values()]
          .filter(({ name }) => !offered || offered.includes(name))
          .map(({ name, client, download }) => ({
            name,
            client,
            download: download && true,
            hides: client && !offered && this.#hides(name),
          })),
        server: listingOf(service),
        capabilities: Object.keys(this.#observes ? OBSERVER_OPS : OPS),
        timeout: service.config.limits.timeout,
        heartbeat: service.config.timing.heartbeat,
        prompt: this.prompt,
        ...this.#sandbox?.greeting(),
      });
      if (!this.#sandbox?.only) {
        openSessions.join(this);
        if (!this.#observes) { for (const flow of parked.values()) this.flowPaused(flow); }
      }
      await this.#hook("beforeSession");
      await respond(this.#channel, {
        handle: (op) =>
          lease?.handle(op) ??
            (Object.hasOwn(OPS, op) ? (exchange) => this.#perform(exchange) : undefined),
        reply: (message, request) => {
          const recorded = this.trail?.outcome(message, request);
          if (!recorded) return this.#reply(message, request);
          recorded.then(() => this.#reply(message, request)).catch(() =>
            this.#channel.wire.destroy()
          );
        },
      });
    } finally {
      service.sessions.delete(this);
      this.#mailbox.outbox = undefined;
      this.#sandbox?.close();
      this.alarms.close();
      this.jobs.close();
      this.scope.close();
      this.#attribution.close();
      openSessions.leave(this);
      void this.#hook("afterSession");
    }
  }

  get #observes(): boolean {
    return this.info.role === "observer";
  }

  /** An observer has a table of its own, so an op that is added later is refused until it is listed. */
  #opFor({ op, sandbox }: Message): (typeof OPS)[string] {
    if (!this.#observes) return OPS[op];
    if (Object.hasOwn(OBSERVER_OPS, op) && !sandbox) return OBSERVER_OPS[op];
    const what = sandbox ? "a sandbox" : `"${oneLine(op, 40)}"`;
    throw new PryemError(
      "auth",
      `An observer cannot use ${what}, which may run the service's code.`,
    );
  }

  async #perform(exchange: Exchange): Promise<Fields> {
    const task = new SessionRequest(this, exchange);
    exchange.onEnd = task.finish;
    try {
      const sandboxed = this.#sandbox?.takes(exchange.message) ?? false;
      if (this.trail) await this.trail.input(task, sandboxed);
      if (sandboxed) return await this.#sandbox!.perform(task);
      const result = await this.#opFor(exchange.message)(task, exchange.message);
      const jobs = this.jobs.own.length;
      return jobs ? { ...result, jobs } : result;
    } catch (error) {
      const failure = failureOf(error, task.stretch);
      if (/^(timeout|memory)$/.test(failure.code) || task.signal.aborted) {
        this.jobs.cancelOf(task.timers);
      }
      throw failure;
    }
  }

  #reply(reply: Message, request: Message): void {
    if (this.outbox.congested) {
      const why = "The request ran, but its reply was dropped: too many replies are unread.";
      reply = errorMessage(new PryemError("too-large", why), reply.id);
    }
    if (request.op !== "input") return this.outbox.send(reply);
    const { prompt } = request.sandbox === true && this.#sandbox || this;
    this.outbox.send({ ...reply, prompt });
  }
}
