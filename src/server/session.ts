import { gateFor } from "../auth/gate.ts";
import { asHost, attribute } from "../eval/attribution.ts";
import type { Origin } from "../eval/origin.ts";
import { Scope } from "../eval/scope.ts";
import { Channel } from "../protocol/channel.ts";
import { PryemError } from "../protocol/errors.ts";
import { FRAME_LIMIT } from "../protocol/frames.ts";
import { admit, type Grant } from "../protocol/handshake.ts";
import { errorMessage, type Fields, type Message } from "../protocol/messages.ts";
import { type Exchange, respond } from "../protocol/responder.ts";
import { oneLine } from "../protocol/text.ts";
import type { Wire } from "../protocol/wire.ts";
import { listingOf } from "./facts.ts";
import { OPS } from "./ops.ts";
import { Outbox } from "./outbox.ts";
import type { Service } from "./server.ts";
import { describe, failureOf, Task } from "./task.ts";

/** Where a session's work reports to. Work can outlive its session, and must not keep it alive. */
interface Mailbox {
  outbox?: Outbox;
  readonly user: string;
  readonly service: Service;
}

function sinkFor(mailbox: Mailbox, id: number, colors: boolean) {
  return {
    colors,
    output: (stream: "stdout" | "stderr", text: string) => mailbox.outbox?.output(id, stream, text),
    failure(error: unknown) {
      const { service, outbox, user } = mailbox;
      const { stack } = describe(error, service.config.limits.stretch);
      if (outbox) outbox.output(id, "stderr", `Uncaught ${stack}\n`);
      else asHost(() => service.log("warn", `Work that ${user} started has failed: ${stack}`));
    },
  };
}

/** One client that has logged in. */
export class Session {
  readonly service: Service;
  readonly user: string;
  readonly address: string;
  readonly scope: Scope;
  readonly outbox: Outbox;
  /** How many console inputs it has sent. */
  inputs = 0;
  readonly #channel: Channel;
  readonly #attribution = attribute();
  readonly #mailbox: Mailbox;

  constructor(service: Service, channel: Channel, grant: Grant) {
    const { target, context, binding } = service.config.options;
    this.service = service;
    this.#channel = channel;
    this.user = oneLine(grant.user, 64);
    this.address = channel.wire.address;
    this.scope = new Scope({ target, context, binding, base: service.place?.file });
    this.outbox = new Outbox(channel, service.config.limits.output);
    this.#mailbox = { outbox: this.outbox, user: this.user, service };
  }

  originOf(id: number, colors: boolean): Origin {
    return this.#attribution.origin(sinkFor(this.#mailbox, id, colors));
  }

  get prompt(): string {
    return `[${this.inputs + 1}] ${oneLine(this.service.config.name)}> `;
  }

  /** Ends the session from the server's side, and says why. */
  dismiss(why: string): void {
    this.outbox.send(errorMessage(new PryemError("connect", why)));
    this.#channel.wire.end();
  }

  async run(proof?: Uint8Array): Promise<void> {
    const { service } = this;
    service.sessions.add(this);
    try {
      this.#channel.decoder.limit = FRAME_LIMIT.request;
      this.outbox.send({
        op: "ready",
        proof,
        user: this.user,
        server: listingOf(service),
        capabilities: Object.keys(OPS),
        timeout: service.config.limits.timeout,
        prompt: this.prompt,
      });
      await respond(this.#channel, {
        handle: (op) => Object.hasOwn(OPS, op) ? (exchange) => this.#perform(exchange) : undefined,
        reply: (message, request) => this.#reply(message, request),
      });
    } finally {
      service.sessions.delete(this);
      this.#mailbox.outbox = undefined;
      this.scope.close();
      this.#attribution.close();
    }
  }

  async #perform(exchange: Exchange): Promise<Fields> {
    const task = new Task(this, exchange);
    exchange.onEnd = task.finish;
    try {
      return await OPS[exchange.message.op](task, exchange.message);
    } catch (error) {
      throw failureOf(error, task.stretch);
    }
  }

  #reply(reply: Message, request: Message): void {
    if (this.outbox.congested) {
      const why = "The request ran, but its reply was dropped: too many replies are unread.";
      reply = errorMessage(new PryemError("too-large", why), reply.id);
    }
    this.outbox.send(request.op === "input" ? { ...reply, prompt: this.prompt } : reply);
  }
}

/** Serves one connection from its first byte to its last. */
export async function attend(service: Service, wire: Wire): Promise<void> {
  const channel = new Channel(wire);
  const patience = { timeout: service.config.timing.handshake };
  // A peer that fails the handshake has been told why, and is no news for the host's log.
  const admitted = await admit(channel, gateFor(service.policy), patience).catch(() => {});
  if (admitted) await new Session(service, channel, admitted.grant).run(admitted.grant.proof);
}
