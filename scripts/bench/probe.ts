// A host's HTTP throughput with `watch FILE:LINE` on its hottest line, against the same host without.
import { readFileSync } from "node:fs";
import { connect } from "../../src/client/mod.ts";
import type { Connection } from "../../src/client/session.ts";
import { LAST_CORE, loader, pin, type Sample } from "./load.ts";
import { program, ratioOf, type Row, type Runtime, staged } from "./stage.ts";

const GENERATIONS = 3;
/** In ms. The watch lasts through its start, its first burst and several rests. */
const [WARM_UP, WATCH, UNWATCHED] = [2000, 10_000, 2000];
/** It runs 20 times for each request. */
const LINE = 1 + readFileSync(program("host"), "utf8").split("\n")
  .findIndex((line) => line.includes("each.price * user.discount"));

type Phase = "before" | "during" | "afterwards";
type Pair = [probed: Sample, bare: Sample];

/**
 * A probe's budget grows while its host is idle, so the hosts cannot take turns. They share a core
 * instead, and are loaded at the same time.
 */
function generation(runtime: Runtime): Promise<Record<Phase, Pair>> {
  return staged(async ({ host }) => {
    const hosts = [await host(runtime, {}), await host(runtime)];
    for (const { pid } of hosts) pin(pid, LAST_CORE);
    const [probed, bare] = await Promise.all(hosts.map(loader));
    const load = (ms: number) => Promise.all([probed(ms), bare(ms)]);
    await using session = await connect(hosts[0].url, hosts[0].access) as Connection;
    const watch = async (flags: string) => {
      const line = `watch host.js:${LINE} ${flags}`;
      const { text } = await session.request("input", { line }, { onOutput() {} });
      if (!/^Saw \d+ hits/.test(String(text))) throw new Error(`The watch ended with: ${text}`);
    };
    // Loading pryem's parts is paid once in a process's life, so it is left out.
    await Promise.all([load(WARM_UP), watch("-n 20")]);
    await load(WARM_UP);
    const before = await load(UNWATCHED);
    const [during] = await Promise.all([load(WATCH), watch(`--for ${WATCH}ms`)]);
    await load(WARM_UP);
    return { before, during, afterwards: await load(UNWATCHED) };
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes.filter(({ name }) => name !== "Bun")) {
    const all: Awaited<ReturnType<typeof generation>>[] = [];
    while (all.length < GENERATIONS) all.push(await generation(runtime));
    const row = (when: Phase, what: string, least?: number): Row => {
      const [rate, cpu] = (["rate", "cpu"] as const).map((kind) =>
        ratioOf(all.map((each) => each[when][0][kind]), all.map((each) => each[when][1][kind]))
      );
      // Where the loader is the limit both hosts keep pace, and only their CPU time differs.
      const kept = Math.min(rate, 1 / cpu);
      const [[{ rate: perSecond, cpu: each }]] = all.map((one) => one[when]);
      const core = `${(perSecond * each / 1e4).toFixed(0)}% of a core`;
      return {
        measure: `${runtime.name}: HTTP throughput, ${what}`,
        figure: `${kept.toFixed(3)}× (rate ${rate.toFixed(3)}×; CPU a request ${
          cpu.toFixed(3)
        }×; ${core})`,
        ...least && { target: `≥ ${least}×`, met: kept >= least },
      };
    };
    yield row("before", "before a probe (the noise)");
    yield row("during", "a probe on the hottest line", 0.9);
    yield row("afterwards", "after that probe");
  }
}
