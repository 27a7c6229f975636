import { UsageError } from "../errors.ts";
import { callSite, type Place } from "../runtime/call_site.ts";
import { flag } from "../settings.ts";
import { checkOptions, type Config, configure, identityOf } from "./config.ts";
import { inertHandle } from "./inert.ts";
import type { ServeOptions } from "./options.ts";
import type { Server } from "./handle.ts";
import { replacingStale } from "./reload.ts";
import { ListeningService } from "./server.ts";
import { running, switchedOff } from "./service.ts";

const starting = new Set<string>();

/**
 * Opens a console in this process. With no options, only the same user on the same machine gets in.
 *
 * @example
 * ```ts
 * import { serve } from "@pryem/server";
 *
 * const cache = new Map([["greeting", "hello"]]);
 * await using server = await serve({ name: "billing", context: { cache } });
 * ```
 */
export function serve(options: ServeOptions = {}): Promise<Server> {
  return serveAt(options, callSite(serve));
}

/** Without a place in the application, modules resolve from its main one. */
export async function serveAt(options: ServeOptions, place?: Place): Promise<Server> {
  // The variable is the operator's switch, so no option overrides it.
  if (options?.enabled === false || flag("PRYEMOFF")) {
    checkOptions(options);
    const { id, name } = identityOf(options);
    switchedOff.ever = true;
    return inertHandle(id, name, options);
  }
  const config = configure(options);
  options.signal?.throwIfAborted();
  return await replacingStale(config.name, place, () => start(config, place));
}

async function start(config: Config, place?: Place): Promise<Server> {
  if (starting.has(config.id) || servers().some(({ id }) => id === config.id)) {
    throw new UsageError(`This process already has a server with the id "${config.id}".`);
  }
  const service = new ListeningService(config, place);
  starting.add(config.id);
  await service.start().finally(() => starting.delete(config.id));
  return service.handle;
}

/**
 * The open servers of this process, oldest first.
 *
 * @example
 * ```ts
 * import { servers } from "@pryem/server";
 *
 * for (const { name, url } of servers()) console.log(name, url);
 * ```
 */
export function servers(): Server[] {
  return [...running].map(({ handle }) => handle);
}

/**
 * Closes the servers with that id, URL or name, or all of them, and gives those that it closed.
 *
 * @example
 * ```ts
 * import { serve, stopServer } from "@pryem/server";
 *
 * await serve({ name: "billing" });
 * await stopServer("billing");
 * ```
 */
export async function stopServer(idOrUrlOrName?: string): Promise<Server[]> {
  const chosen = servers().filter(({ id, url, name }) =>
    idOrUrlOrName === undefined || [id, url, name].includes(idOrUrlOrName)
  );
  await Promise.all(chosen.map((server) => server.close()));
  return chosen;
}
