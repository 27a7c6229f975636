// A broker under a fleet: memory for each server, time to list and to find one, and a fan-out.
// With a store it uses the databases 0 to 2, where no other server may be listed.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { connectToBroker } from "../../src/client/directory.ts";
import { connect, list, type ListOptions } from "../../src/client/mod.ts";
import { Requester } from "../../src/protocol/requester.ts";
import { executables } from "./builds.ts";
import { hasRedis, startRedis } from "./redis.ts";
import {
  DENO,
  expect,
  inTurns,
  median,
  type Peer,
  program,
  resident,
  type Row,
  type Runtime,
  type Stage,
  staged,
  timed,
  timeRow,
} from "./stage.ts";

const [FEW, MANY, FAN_OUT, HOSTS] = [1000, 10_000, 200, 4];
const HUGE = 100_000;
const HEARTBEAT = 15_000;

interface BrokerOptions {
  store?: string;
  /** Without it, Deno runs the broker from source. */
  executable?: string;
}

interface Fleet extends Stage {
  role(name: string, argument?: string): Peer;
  broker(
    options: BrokerOptions,
  ): Promise<
    { pid: number; access: ListOptions; count(): Promise<number>; heap?(): Promise<number> }
  >;
}

function inFleet(body: (fleet: Fleet) => Promise<Row[]>): Promise<Row[]> {
  return staged((stage) => {
    const { env, home, start, talkTo } = stage;
    const brokerToken = env.PRYEMTOKEN = crypto.randomUUID();
    env.PRYEMREMOTEBROKER = "1";
    const role = (name: string, argument = "") =>
      talkTo([...DENO, "--v8-flags=--expose-gc", program("fleet"), name, argument]);
    function reach(broker: string) {
      const access = { home, token: brokerToken, broker };
      return { access, count: async () => (await list(access)).length };
    }
    /** Processes that start later use this broker. */
    async function broker({ store = "memory", executable }: BrokerOptions) {
      if (!executable) {
        const { pid, ask } = role("broker", store);
        env.PRYEMBROKER = await ask("url");
        const heap = async () => Number(await ask("heap"));
        return { pid, ...reach(env.PRYEMBROKER), heap };
      }
      const command = [executable, "broker", "--port", "0", "--store", store];
      const child = start(command, { stderr: "pipe" });
      const [line] = await once(createInterface({ input: child.stderr }), "line");
      env.PRYEMBROKER = line.match(/listening on (\S+)/)?.[1];
      if (!env.PRYEMBROKER) throw new Error(line);
      return { pid: child.pid!, ...reach(env.PRYEMBROKER) };
    }
    return body({ ...stage, role, broker });
  });
}

function serversPerLink(): number | undefined {
  const limit = Number(execFileSync("sh", ["-c", "ulimit -Hn"])) || Infinity;
  return [1, 2, 5, 10, 20, 50].find((each) => MANY / each + 200 < limit);
}

/** Gives the time in ms to list `expected` servers, as a mean over MANY listings in all. */
async function listingTime(count: () => Promise<number>, expected: number): Promise<number> {
  const runs = MANY / expected, start = performance.now();
  for (let run = 0; run < runs; run++) {
    const found = await count();
    if (found !== expected) throw new Error(`${found} servers are listed, not ${expected}.`);
  }
  return (performance.now() - start) / runs;
}

function registry(options: BrokerOptions): Promise<Row[]> {
  return inFleet(async ({ role, broker }) => {
    const perLink = serversPerLink();
    const small = await broker({ ...options, store: options.store && `${options.store}/1` });
    await role("crowd", String(perLink)).ask(FEW);
    const { pid, heap, count } = await broker(options);
    await count();
    const before = { heap: await heap?.(), resident: resident(pid) };
    await role("crowd", String(perLink)).ask(MANY);
    // Every server has then renewed its listing, as in a fleet that has been up for a while.
    await sleep(HEARTBEAT + 1000);
    // Read first, since measuring the heap collects garbage.
    const grown: Record<string, number> = { resident: resident(pid) - before.resident };
    if (heap) grown.heap = await heap() - before.heap!;
    // In turns of equal work, so that other load and garbage collection weigh on both alike.
    const turns: number[][] = [];
    for (let turn = 0; turn < 21; turn++) {
      turns.push([await listingTime(small.count, FEW), await listingTime(count, MANY)]);
    }
    const [few, many] = [0, 1].map((side) => turns.map((turn) => turn[side]));

    const on = `${options.executable ? "Executable" : "Deno"}${options.store ? ", Redis" : ""}`;
    return [
      ...Object.entries(grown).map(([kind, bytes]) => ({
        measure: `${on}: broker's ${kind} memory for each of 10,000 servers, ${perLink} a link`,
        target: "≤ 20 KB",
        figure: `${(bytes / MANY / 1000).toFixed(1)} KB`,
        met: bytes / MANY <= 20_000,
      })),
      timeRow(`${on}: listing 10,000 servers against 1,000`, 12, many, few),
    ];
  });
}

/** Each fleet has a Redis of its own, if any. One server is real, and the rest only registered. */
function byName(executable: string, inRedis: boolean): Promise<Row[]> {
  return inFleet(async (fleet) => {
    // Heartbeats would measure how busy the machine is. `endurance` has them.
    Object.assign(fleet.env, { PRYEMHBSEND: "600", PRYEMHBCHECK: "900" });
    async function among(size: number) {
      const store = inRedis ? (await startRedis(fleet)).url : undefined;
      const { access, count } = await fleet.broker({ store, executable });
      await fleet.role("named").ask(size - 1);
      await fleet.role("host").ask(1);
      const words = [executable, "eval", "api", "6 * 7", "--broker", `${access.broker}`];
      fleet.timeProcess(words, "42");
      expect(await count(), size);
      const requester = new Requester((await connectToBroker(access)).channel);
      async function ask() {
        const server = `api-${Math.floor(Math.random() * (size - 1))}`, found: unknown[] = [];
        await requester.send("list", { server }, {
          onStream: ({ servers }) => void found.push(...servers as unknown[]),
        }).result;
        expect(found.length, 1);
      }
      return {
        "`pryem eval NAME`": () => fleet.timeProcess(words, "42"),
        "`connect(NAME)`": () => timed(5, async () => await (await connect("api", access)).close()),
        "the broker's answer for a name": () => timed(50, ask),
      };
    }
    const [few, many] = [await among(FEW), await among(HUGE)], rows = [];
    for (const way of Object.keys(few) as (keyof typeof few)[]) {
      const sides = { few: few[way], many: many[way] };
      await inTurns(5, sides);
      const ms = await inTurns(21, sides);
      const measure = `Executable${inRedis ? ", Redis" : ""}: ${way} among 100,000 against 1,000`;
      rows.push(timeRow(measure, 2, ms.many, ms.few));
    }
    return rows;
  });
}

function fanOut(options: BrokerOptions & { executable: string }): Promise<Row[]> {
  return inFleet(async ({ start, role, broker }) => {
    const { count } = await broker({ ...options, store: options.store && `${options.store}/2` });
    await Promise.all(Array.from({ length: HOSTS }, () => role("host").ask(FAN_OUT / HOSTS)));
    for (let tries = 0; tries < 200 && await count() < FAN_OUT; tries++) await sleep(50);
    let fewest = FAN_OUT;
    const times = [];
    while (times.length < 5) {
      const began = performance.now();
      const child = start([options.executable, "eval", "api", "6 * 7", "--all", "--json"]);
      const answered = new Set();
      for await (const line of createInterface({ input: child.stdout })) {
        const { id, value } = JSON.parse(line);
        if (value === 42) answered.add(id);
      }
      fewest = Math.min(fewest, answered.size);
      times.push(performance.now() - began);
    }
    return [{
      measure: `\`pryem eval --all\` over ${FAN_OUT} servers in ${HOSTS} processes`,
      target: "all answer",
      figure: `${fewest} answers in ${median(times).toFixed(0)} ms`,
      met: fewest === FAN_OUT,
    }];
  });
}

export async function* measure(
  _runtimes: Runtime[],
  { store }: { store?: string },
): AsyncGenerator<Row> {
  const { pryem: executable } = await executables();
  // The listings of a broker that was killed stay in a store until they expire.
  if (!store) yield* await registry({});
  yield* await registry({ store, executable });
  yield* await byName(executable, false);
  if (hasRedis()) yield* await byName(executable, true);
  else yield { measure: "Executable, Redis: finding a name", figure: "needs redis-server" };
  yield* await fanOut({ store, executable });
}
