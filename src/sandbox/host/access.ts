import { PryemError } from "../../errors.ts";
import { lazy } from "../../runtime/lazy.ts";
import { type Fields, type Message, optional } from "../../protocol/messages.ts";
import { oneLine } from "../../text/safe.ts";
import { commandsOf } from "../../server/session/command_table.ts";
import { listingOf } from "../../server/fleet/listing.ts";
import { SANDBOX_COMMANDS, SANDBOX_OPS } from "../options.ts";
import type { SandboxRoute } from "../../server/session/sandbox_route.ts";
import type { Relay } from "./relay.ts";
import type { SessionRequest, SessionState } from "../../server/session/request.ts";

/** What a session knows of its sandbox. The rest loads with the first sandboxed request. */
export class SandboxAccess implements SandboxRoute {
  readonly only: boolean;
  readonly #session: SessionState;
  #relay?: Relay;

  constructor(session: SessionState) {
    this.#session = session;
    this.only = session.service.config.sandbox?.only === true;
  }

  get prompt(): string {
    const { inputs, service: { config: { name } } } = this.#session;
    const place = oneLine(this.#relay?.place ?? "(Object)");
    return `[${inputs + 1}] ${oneLine(name)} sandbox ${place}> `;
  }

  greeting(): Fields {
    const { service } = this.#session;
    if (!service.config.sandbox) return {};
    const sandbox = { only: this.only, prompt: this.prompt };
    if (!this.only) return { sandbox };
    const commands = SANDBOX_COMMANDS.flatMap((name) => {
      const command = commandsOf(service.config).get(name);
      return command ? [{ name, client: command.client }] : [];
    });
    const server = { ...listingOf(service), metrics: {} };
    return { sandbox, commands, server, capabilities: SANDBOX_OPS };
  }

  takes(request: Message): boolean {
    return this.only || optional(request, "sandbox", "boolean") === true;
  }

  async perform(task: SessionRequest): Promise<Fields> {
    if (!this.#session.service.config.sandbox) {
      throw new PryemError("unsupported", "This server offers no sandbox.");
    }
    if (!this.#relay) {
      const { Relay } = await lazy(() => import("./relay.ts"));
      task.signal.throwIfAborted();
      this.#relay ??= new Relay(this.#session);
    }
    return await this.#relay.perform(task);
  }

  close(): void {
    this.#relay?.close();
  }
}
