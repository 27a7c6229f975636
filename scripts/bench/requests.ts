// A host's HTTP throughput during `watch requests --summary`, against one with an idle session.
import process from "node:process";
import { connect } from "../../src/client/mod.ts";
import type { Connection } from "../../src/client/session.ts";
import { LAST_CORE, loader, pin, type Sample } from "./http.ts";
import { inTurns, median, ratioOf, type Row, type Runtime, type Sides, staged } from "./stage.ts";

/** Two processes of one program differ for as long as they live, so each side gets several. */
const [GENERATIONS, ROUNDS] = [4, 30];
const [WARM_UP, ROUND] = [1500, 50];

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

function generation(runtime: Runtime): Promise<Record<string, Sample[]>> {
  return staged(async (stage) => {
    // Only a preload lets pryem see the servers of Deno and Bun.
    const register = runtime.library.replace(/mod(\.[jt]s)$/, "register$1");
    const preload = runtime.name === "Node" ? [] : ["--preload", new URL(register).pathname];
    await using stack = new AsyncDisposableStack();
    const sides: Sides<Sample> = {};
    for (const name of ["idle", "watched"]) {
      const host = await stage.host(runtime, {}, preload);
      const session = stack.use(await connect(host.url, host.access) as Connection);
      if (name === "watched") stack.defer(await watch(session));
      pin(host.pid, LAST_CORE);
      const load = await loader(host);
      await load(WARM_UP);
      sides[name] = () => load(ROUND);
    }
    pin(process.pid, 0);
    return await inTurns(ROUNDS, sides).finally(() => pin(process.pid, `0-${LAST_CORE}`));
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    const all: Record<string, Sample[]>[] = [];
    while (all.length < GENERATIONS) all.push(await generation(runtime));
    const samples = (side: string, kind: keyof Sample) =>
      all.flatMap((each) => each[side].map((round) => round[kind]));
    const [rate, cpu] = (["rate", "cpu"] as const).map((kind) =>
      ratioOf(samples("watched", kind), samples("idle", kind))
    );
    const perSecond = median(samples("watched", "rate")).toFixed(0);
    yield {
      measure: `${runtime.name}: HTTP throughput, watch requests --summary`,
      figure: `${rate.toFixed(3)}× (${perSecond}/s; CPU a request ${cpu.toFixed(3)}×)`,
      target: "≥ 0.95×",
      met: rate >= 0.95,
    };
  }
}
