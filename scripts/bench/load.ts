// HTTP load, and the CPU time that hosts spend on each request of it.
import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import process from "node:process";
import { type Host, type Row, type Stage, staged } from "./stage.ts";

const CONNECTIONS = 32;
const [WARM_UP, MEASURED] = [4000, 2000];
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

/** Starts the hosts to compare, by name. What it puts on `stack` ends with them. */
type Cast = (stage: Stage, stack: AsyncDisposableStack) => Promise<Record<string, Host>>;

/** The hosts share one core and take load at once, so whatever slows the machine slows them alike. */
function generation(cast: Cast, turn: number): Promise<Record<string, number>> {
  return staged(async (stage) => {
    await using stack = new AsyncDisposableStack();
    const hosts = Object.entries(await cast(stage, stack));
    // Each takes its turn at being loaded first.
    hosts.push(...hosts.splice(0, turn % hosts.length));
    for (const [, { pid }] of hosts) pin(pid, LAST_CORE);
    const loads = await Promise.all(hosts.map(([, host]) => loader(host)));
    pin(process.pid, 0);
    stack.defer(() => void pin(process.pid, `0-${LAST_CORE}`));
    await Promise.all(loads.map((load) => load(WARM_UP)));
    const samples = await Promise.all(loads.map((load) => load(MEASURED)));
    return Object.fromEntries(hosts.map(([name], at) => [name, samples[at].cpu]));
  });
}

/**
 * Two processes of one program differ for as long as they live, so each sample takes new ones.
 * Gives what makes a row of one host against another: the mean ratio, and twice its standard error.
 */
export async function compareCpu(
  generations: number,
  cast: Cast,
): Promise<(measure: string, ours: string, theirs: string, most?: number) => Row> {
  const all: Record<string, number>[] = [];
  while (all.length < generations) all.push(await generation(cast, all.length));
  const mean = (numbers: number[]) => numbers.reduce((sum, each) => sum + each) / numbers.length;
  return (measure, ours, theirs, most) => {
    const logs = all.map((each) => Math.log(each[ours] / each[theirs])), middle = mean(logs);
    const error = Math.sqrt(mean(logs.map((each) => (each - middle) ** 2)) / (generations - 1));
    const ratio = Math.exp(middle), micros = mean(all.map((each) => each[ours]));
    return {
      measure,
      figure: `${ratio.toFixed(3)}× ± ${(2 * error * ratio).toFixed(3)} (${micros.toFixed(1)} µs)`,
      ...most && { target: `≤ ${most}×`, met: ratio <= most },
    };
  };
}
