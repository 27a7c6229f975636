import type { Admitted } from "../../auth/server/authenticator.ts";
import { randomHex } from "../../runtime/crypto.ts";
import { readLine } from "../../console/line.ts";
import { decodeData } from "../../protocol/data/mod.ts";
import { PryemError } from "../../errors.ts";
import { toJson } from "../../protocol/data/json.ts";
import { type Message, required } from "../../protocol/messages.ts";
import type { AuditLog, Entry } from "./log.ts";
import type { Exchange } from "../../protocol/responder.ts";
import { diagnoseText } from "../session/diagnose_fields.ts";

interface AuditedRequest {
  readonly exchange: Exchange;
  readonly signal: AbortSignal;
  guard<T>(job: () => T): T;
}

const MAX_NOTE = 500;

function textOf(task: AuditedRequest): string {
  const { message } = task.exchange;
  if (message.op === "diagnose") return diagnoseText(message);
  if (message.op !== "call") {
    return required(message, message.op === "input" ? "line" : "code", "string");
  }
  const bytes = required(message, "args", "bytes");
  const args = task.guard(() => toJson(decodeData(bytes), Infinity, () => ""));
  return `${required(message, "name", "string")}(${args.slice(1, -1)})`;
}

/** The audit records of one session. */
export class AuditTrail {
  /** Resolves once the login has been dealt with. */
  readonly opened: Promise<unknown>;
  readonly #log: AuditLog;
  readonly #who: Pick<Entry, "session" | "user" | "address" | "role" | "reason">;
  readonly #since = Date.now();
  readonly #starts = new WeakMap<Message, number>();

  constructor(
    log: AuditLog,
    { channel, grant: { user, method, key }, login }: Admitted,
    role: string,
  ) {
    const { address, name, encrypted = false } = channel.wire.peer;
    const reason = typeof login.reason === "string" ? login.reason.slice(0, MAX_NOTE) : undefined;
    this.#log = log;
    this.#who = { session: randomHex(6), user, address, role, reason };
    this.opened = this.#write({ event: "login", method, key, certificate: name, tls: encrypted });
  }

  #write(entry: Omit<Entry, "user" | "address">): Promise<boolean> {
    return this.#log.write({ ...this.#who, ...entry });
  }

  async #insist(entry: Omit<Entry, "user" | "address">): Promise<void> {
    if (await this.#write(entry)) return;
    throw new PryemError(
      "auth",
      "Not run: the audit log cannot be written. The service's log says why.",
    );
  }

  /** Resolves once the request may run. Completion runs nothing, and is not recorded. */
  async input(task: AuditedRequest, sandbox: boolean): Promise<void> {
    const { message, message: { op, id } } = task.exchange;
    if (op === "complete") return;
    const text = textOf(task);
    const shell = op === "input" && readLine(text, () => false).kind === "shell";
    this.#starts.set(message, Date.now());
    await this.#insist({
      event: shell ? "shell" : "input",
      request: id,
      op,
      text,
      sandbox: sandbox || undefined,
    });
    task.signal.throwIfAborted();
  }

  /** Resolves once a frame for a running command may reach it. */
  stdin({ request, text }: Message): Promise<unknown> {
    if (typeof text !== "string") return this.#log.settled;
    return this.#insist({ event: "stdin", request: request as number, text });
  }

  /** Gives nothing for a request that is not recorded. */
  outcome(reply: Message, request: Message): Promise<unknown> | undefined {
    const start = this.#starts.get(request);
    return start === undefined ? undefined : this.#write({
      event: "outcome",
      request: request.id,
      ok: reply.op === "result",
      code: reply.code as string | undefined,
      message: (reply.message as string | undefined)?.slice(0, MAX_NOTE),
      status: reply.status as number | undefined,
      ms: Date.now() - start,
    });
  }

  logout(): Promise<unknown> {
    return this.#write({ event: "logout", ms: Date.now() - this.#since });
  }
}
