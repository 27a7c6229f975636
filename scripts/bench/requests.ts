// What a request costs a host during `watch requests --summary`, against one with an idle session.
import { fileURLToPath } from "node:url";
import { connect } from "../../src/client/mod.ts";
import type { Connection } from "../../src/client/session.ts";
import { compareCpu } from "./load.ts";
import type { Row, Runtime } from "./stage.ts";

const GENERATIONS = 6;

/** Gives what interrupts the watch, and checks that it saw the load. */
async function watch(session: Connection): Promise<() => Promise<void>> {
  const started = Promise.withResolvers<void>();
  let request = 0, shown = "";
  const ended = session.request("input", { line: "watch requests --summary" }, {
    timeout: Infinity,
    onSent: (id) => request = id,
    onOutput: (text) => (shown += text, started.resolve()),
  }).catch((error) => shown += error.message);
  await Promise.race([started.promise, ended]);
  return async () => {
    session.requester.tell({ op: "interrupt", request });
    await ended;
    if (!/GET \/$[^]*Interrupted/m.test(shown)) throw new Error(`The watch failed: ${shown}`);
  };
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    // Only a preload lets pryem see the servers of Deno and Bun.
    const register = fileURLToPath(runtime.library.replace(/mod([.\w]+)$/, "register$1"));
    const preload = runtime.name === "Node" ? [] : ["--preload", register];
    const row = await compareCpu(GENERATIONS, async ({ host }, stack) => {
      const [idle, watched] = await Promise.all([0, 1].map(() => host(runtime, {}, preload)));
      stack.use(await connect(idle.url, idle.access));
      stack.defer(await watch(stack.use(await connect(watched.url, watched.access) as Connection)));
      return { idle, watched };
    });
    const what = `${runtime.name}: CPU time a request, watch requests --summary`;
    yield row(what, "watched", "idle", 1.05);
  }
}
