// A large fleet on two brokers with Redis, at the default timings: whether every server stays
// listed, before and after one broker is killed. The servers are real ones, but share links.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { createClient } from "@redis/client";
import { NAMED, namesFor } from "../../src/broker/stores/redis/scripts.ts";
import { fetchListings, type ListOptions } from "../../src/client/directory.ts";
import { messageOf } from "../../src/errors.ts";
import { ROOT } from "../tools.ts";
import { startRedis } from "./redis.ts";
import {
  DENO,
  median,
  megabytes,
  program,
  resident,
  type Row,
  type Runtime,
  type Stage,
  staged,
  time,
} from "./stage.ts";

const [PER_LINK, PER_PROCESS] = [100, 10_000];
/** In ms: how often the fleet is counted in Redis, asked for one name, and listed whole. */
const [COUNT, FIND, LIST] = [100, 1000, 30_000];
const KEYS = namesFor(0, false);

type Redis = Pick<ReturnType<typeof createClient>, "sendCommand">;

/** What is watched. `pids` has the processes whose use of the machine is reported, by name. */
interface Scene {
  servers: number;
  redis: Redis;
  access: ListOptions;
  pids: Record<string, number[]>;
}

async function startBroker({ start }: Stage, { name, command, library }: Runtime, store: string) {
  const main = name === "Deno" ? join(ROOT, "main.ts") : fileURLToPath(new URL("main.js", library));
  const child = start([...command, main, "broker", "--port", "0", "--store", store], {
    stderr: "pipe",
  });
  const lines = createInterface({ input: child.stderr });
  const [line] = await once(lines, "line"), url: string = line.match(/listening on (\S+)/)?.[1];
  if (!url) throw new Error(line);
  lines.on("line", (warning) => console.error(warning));
  return { pid: child.pid!, url };
}

function cpuSeconds(pid: number): number {
  const clock = String(execFileSync("ps", ["-o", "time=", "-p", String(pid)]));
  return clock.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
}

const total = (pids: number[], read: (pid: number) => number) =>
  pids.reduce((sum, pid) => sum + read(pid), 0);

/** Redis runs on this machine, so it has this clock. */
function countIn(redis: Redis): Promise<number> {
  return redis.sendCommand(["ZCOUNT", KEYS.index, `(${NAMED + Date.now()}`, "+inf"]);
}

async function watch(when: string, seconds: number, scene: Scene): Promise<Row[]> {
  const { servers, redis, access, pids } = scene, end = performance.now() + seconds * 1000;
  /** Gives the least count, where a failure counts as none, and the time that each took. */
  async function repeat(pause: number, count: () => Promise<number>) {
    let least = Infinity;
    const times = [];
    while (performance.now() < end) {
      const began = performance.now();
      least = Math.min(least, await count().catch((error) => (console.error(messageOf(error)), 0)));
      times.push(performance.now() - began);
      await sleep(Math.max(0, Math.min(began + pause, end) - performance.now()));
    }
    return { least, took: `${time(median(times))}, at worst ${time(Math.max(...times))}` };
  }
  const usage = Object.entries(pids).map(([name, pids]) => (
    { name, pids, cpu: total(pids, cpuSeconds), peak: 0 }
  ));
  const began = performance.now(), anyName = () => `api-${Math.floor(Math.random() * servers)}`;
  const [counted, found, listed] = await Promise.all([
    repeat(COUNT, () => countIn(redis)),
    repeat(FIND, async () => (await fetchListings(access, anyName())).length),
    repeat(LIST, async () => {
      const { length } = await fetchListings(access);
      for (const each of usage) each.peak = Math.max(each.peak, total(each.pids, resident));
      return length;
    }),
  ]);
  const span = (performance.now() - began) / 1000;
  const row = (measure: string, least: number, wanted: number, more = "") => (
    {
      measure: `${when}: ${measure}`,
      target: `${wanted}`,
      figure: least + more,
      met: least === wanted,
    }
  );
  return [
    row("fewest servers in Redis, counted ten times a second", counted.least, servers),
    row("fewest in a client's list, twice a minute", listed.least, servers, ` (${listed.took})`),
    row("fewest found by one name, each second", found.least, 1, ` (${found.took})`),
    ...usage.map(({ name, pids, cpu, peak }) => ({
      measure: `${when}: share of a core, and most resident memory, of ${name}`,
      figure: `${((total(pids, cpuSeconds) - cpu) / span * 100).toFixed(0)}%, ${megabytes(peak)}`,
    })),
  ];
}

/** Gives the ms until no server's entry names that broker, or Infinity after a minute. */
async function timeToLeave(broker: string, { servers, redis }: Scene): Promise<number> {
  const began = performance.now();
  const lua = `for n = ARGV[1], math.min(ARGV[1] + 1000, ARGV[2]) - 1 do
    if (redis.call('HGET', ARGV[3] .. n, 'broker') or ARGV[4]) == ARGV[4] then return n end
  end
  return ARGV[1] + 1000`;
  for (let next = 0; next < servers;) {
    if (performance.now() - began > 60_000) return Infinity;
    const from = next, words = [`${from}`, `${servers}`, KEYS.server("id-"), broker];
    next = await redis.sendCommand<number>(["EVAL", lua, "0", ...words]);
    if (next === from) await sleep(50);
  }
  return performance.now() - began;
}

/** The brokers run on the first of the runtimes. Each of the two phases lasts for `seconds`. */
export async function* measure(
  [runtime]: Runtime[],
  { servers = 100_000, seconds = 300 }: { servers?: number; seconds?: number },
): AsyncGenerator<Row> {
  yield* await staged(async (stage) => {
    const brokerToken = stage.env.PRYEMTOKEN = crypto.randomUUID();
    const store = await startRedis(stage);
    const doomed = await startBroker(stage, runtime, store.url);
    const survivor = await startBroker(stage, runtime, store.url);
    const brokers = [doomed.url, survivor.url];
    const hosts = await Promise.all(
      Array.from({ length: Math.ceil(servers / PER_PROCESS) }, async (_, n) => {
        const from = n * PER_PROCESS, to = Math.min(from + PER_PROCESS, servers);
        const { pid, ask } = stage.talkTo([...DENO, program("fleet"), "tenants", `${PER_LINK}`]);
        await ask(JSON.stringify({ from, to, brokers }));
        return pid;
      }),
    );
    const redis = createClient({ url: store.url, RESP: 2 });
    await redis.connect();
    try {
      for (let tries = 0; tries < 600 && await countIn(redis) < servers; tries++) await sleep(100);
      const access = { home: stage.home, brokerToken, broker: [survivor.url] };
      const pids = {
        "the broker that is asked": [survivor.pid],
        Redis: [store.pid],
        "the servers": hosts,
      };
      const scene = { servers, redis, access, pids };
      const before = await watch(`${runtime.name}, two brokers`, seconds, {
        ...scene,
        pids: { "the other broker": [doomed.pid], ...pids },
      });
      const id = await redis.sendCommand<string>(["HGET", KEYS.server("id-0"), "broker"]);
      process.kill(doomed.pid, "SIGKILL");
      const [moved, after] = await Promise.all([
        timeToLeave(id, scene),
        watch(`${runtime.name}, one killed`, seconds, scene),
      ]);
      const measure = `${runtime.name}, one killed: until the other broker lists all its servers`;
      return [...before, { measure, figure: time(moved) }, ...after];
    } finally {
      redis.destroy();
    }
  });
}
