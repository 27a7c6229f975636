// A host's HTTP throughput during `watch requests --summary`, against the same host just before.
import process from "node:process";
import { connect } from "../../src/client/mod.ts";
import type { Connection } from "../../src/client/session.ts";
import { LAST_CORE, loader, pin, type Sample } from "./http.ts";
import { inTurns, median, ratioOf, type Row, type Runtime, staged } from "./stage.ts";

const [ROUNDS, WARM_UP, ROUND] = [40, 1000, 150];

function rounds(runtime: Runtime): Promise<Record<string, Sample[]>> {
  return staged(async (stage) => {
    // Only a preload lets pryem see the servers of Deno and Bun.
    const register = runtime.library.replace(/mod(\.[jt]s)$/, "register$1");
    const preload = runtime.name === "node" ? [] : ["--preload", new URL(register).pathname];
    const host = await stage.host(runtime, {}, preload);
    await using session = await connect(host.url, host.access) as Connection;
    const load = await loader(host);

    async function watched(ms: number): Promise<Sample> {
      const started = Promise.withResolvers<void>();
      let request = 0, shown = "";
      const ended = session.request("input", { line: "watch requests --summary" }, {
        onSent: (id) => request = id,
        onOutput: (text) => (shown += text, started.resolve()),
      }).catch((error) => shown += error.message);
      await Promise.race([started.promise, ended]);
      const sample = await load(ms);
      session.requester.tell({ op: "interrupt", request });
      await ended;
      if (!/GET \/$/m.test(shown)) throw new Error(`The watch saw no request: ${shown}`);
      return sample;
    }

    pin(host.pid, LAST_CORE);
    await load(WARM_UP);
    await watched(WARM_UP);
    pin(process.pid, 0);
    return await inTurns(ROUNDS, { plain: () => load(ROUND), watched: () => watched(ROUND) })
      .finally(() => pin(process.pid, `0-${LAST_CORE}`));
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    const { plain, watched } = await rounds(runtime);
    const [rate, cpu] = (["rate", "cpu"] as const).map((kind) =>
      ratioOf(watched.map((each) => each[kind]), plain.map((each) => each[kind]))
    );
    const perSecond = median(watched.map(({ rate }) => rate)).toFixed(0);
    yield {
      measure: `${runtime.name}: HTTP throughput, watch requests --summary`,
      figure: `${rate.toFixed(3)}× (${perSecond}/s; CPU a request ${cpu.toFixed(3)}×)`,
      target: "≥ 0.95×",
      met: rate >= 0.95,
    };
  }
}
