/** Ends the servers that a program leaves behind when it is reloaded within its process. */
import type { Place } from "../runtime/call_site.ts";
import { hotGeneration } from "../runtime/program.ts";
import type { Server } from "./handle.ts";

interface Started {
  generation: object;
  name: string;
  file: string;
  server: Promise<Server>;
}

/** On the global object, because pryem's own modules are reloaded too. */
const STARTED = Symbol.for("pryem.reloadable");

/** Runs `start`, once the servers that this name or this file had before a reload have closed. */
export function replacingStale(
  name: string,
  place: Place | undefined,
  start: () => Promise<Server>,
): Promise<Server> {
  const generation = place && hotGeneration();
  if (!generation) return start();
  if (!(STARTED in globalThis)) Reflect.defineProperty(globalThis, STARTED, { value: new Set() });
  const all: Set<Started> = Reflect.get(globalThis, STARTED);
  const stale = [...all].filter((each) =>
    each.generation !== generation && (each.name === name || each.file === place.file)
  );
  const server = Promise.allSettled(stale.map(async (each) => (await each.server).close()))
    .then(start);
  const started = { generation, name, file: place.file, server };
  const forget = () => all.delete(started);
  all.add(started);
  server.then(({ closed }) => closed).then(forget, forget);
  return server;
}
