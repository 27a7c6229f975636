// A host's HTTP throughput with pryem in it, against the same host without.
import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../src/client/mod.ts";
import {
  expect,
  type Host,
  inTurns,
  median,
  ratioOf,
  type Row,
  type Runtime,
  type Sides,
  staged,
} from "./stage.ts";

/** Two processes of one program differ for as long as they live, so each side gets several. */
const [GENERATIONS, ROUNDS] = [4, 30];
const [WARM_UP, ROUND, CONNECTIONS] = [400, 50, 32];
/** A session counts as idle this many ms after its last input. */
const IDLE = 500;
const REQUEST = new TextEncoder().encode("GET / HTTP/1.1\r\nHost: bench\r\n\r\n");
const LAST_BYTE = "]".charCodeAt(0);

export const LAST_CORE = availableParallelism() - 1;

/** Where the system places a process weighs more than pryem does. Without `taskset` it is left so. */
export const pin = (pid: number, cores: number | string) =>
  spawnSync("taskset", ["-acp", String(cores), String(pid)]);

export interface Sample {
  /** Requests a second. */
  rate: number;
  /** Microseconds of CPU a request. */
  cpu: number;
}

/** Gives what loads the host for some ms, over connections that stay open. */
export async function loader({ port, read }: Host): Promise<(ms: number) => Promise<Sample>> {
  const conns: Deno.TcpConn[] = [];
  while (conns.length < CONNECTIONS) {
    conns.push(await Deno.connect({ hostname: "127.0.0.1", port }));
    conns.at(-1)!.unref();
  }
  return async (ms) => {
    const cpu = await read("cpu"), began = performance.now();
    let count = 0;
    await Promise.all(conns.map(async (conn) => {
      const buffer = new Uint8Array(4096);
      for (; performance.now() < began + ms; count++) {
        await conn.write(REQUEST);
        let size;
        do {
          size = await conn.read(buffer);
          if (size === null) throw new Error("The host hung up.");
        } while (buffer[size - 1] !== LAST_BYTE);
      }
    }));
    const rate = count / (performance.now() - began) * 1000;
    return { rate, cpu: (await read("cpu") - cpu) / count };
  };
}

function generation(runtime: Runtime): Promise<Record<string, Sample[]>> {
  return staged(async ({ host }) => {
    const hosts = {
      bare: await host(runtime),
      twin: await host(runtime),
      usual: await host(runtime, {}),
      session: await host(runtime, {}),
    };
    await using sessions = new AsyncDisposableStack();
    const sides: Sides<Sample> = {};
    for (const [name, each] of Object.entries(hosts)) {
      pin(each.pid, LAST_CORE);
      const load = await loader(each);
      await load(WARM_UP);
      if (name === "session") {
        const session = sessions.use(await connect(each.url, each.access));
        expect(await session.evaluate("6 * 7"), 42);
        await sleep(IDLE);
      }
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
    const row = (side: string, what: string, least?: number): Row => {
      const [rate, cpu] = (["rate", "cpu"] as const).map((kind) =>
        ratioOf(samples(side, kind), samples("bare", kind))
      );
      const perSecond = median(samples(side, "rate")).toFixed(0);
      return {
        measure: `${runtime.name}: HTTP throughput, ${what}`,
        figure: `${rate.toFixed(3)}× (${perSecond}/s; CPU a request ${cpu.toFixed(3)}×)`,
        ...least && { target: `≥ ${least}×`, met: rate >= least },
      };
    };
    yield row("usual", "idle server", 0.99);
    yield row("session", "idle session", 0.95);
    yield row("twin", "no pryem (the noise)");
  }
}
