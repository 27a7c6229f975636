// A broker under a fleet: memory for each server, time to list, and a fan-out.
// `deno run -A scripts/bench/fleet.js [--store redis://HOST:PORT] [--executable PATH]`
// With --store it uses the databases 0 to 2, where no other server may be listed.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { ROOT } from "../tools.js";

const [FEW, MANY, FAN_OUT, HOSTS] = [1000, 10_000, 200, 4];
const HEARTBEAT = 15_000;
const SELF = fileURLToPath(import.meta.url);
const DENO = [Deno.execPath(), "run", "-A", "--no-check", "--config", join(ROOT, "deno.json")];

/** What the child processes do. Each gives a function that answers a line of its stdin. */
const ROLES = {
  async broker(store) {
    const { startBroker } = await import("../../src/broker/mod.ts");
    const { url } = await startBroker({ port: 0, store, logger: false });
    return (question) => {
      if (question === "url") return url;
      globalThis.gc();
      const { heapUsed, external } = process.memoryUsage();
      return heapUsed + external;
    };
  },

  /** Registers as servers do, with their heartbeats, until there are as many as it is told. */
  async crowd(perLink) {
    const { visitBroker } = await import("../../src/client/directory.ts");
    const { Requester } = await import("../../src/protocol/requester.ts");
    let count = 0;
    async function link(first) {
      const requester = new Requester((await visitBroker({})).channel);
      const secret = crypto.randomUUID();
      const beat = async () => {
        for (let n = first; n < first + Number(perLink); n++) {
          await requester.send("register", { server: listing(n), secret }).result;
        }
      };
      await beat();
      setInterval(beat, HEARTBEAT);
    }
    return async (wanted) => {
      await Promise.all(Array.from({ length: 20 }, async () => {
        while (count < Number(wanted)) await link((count += Number(perLink)) - perLink);
      }));
      return count;
    };
  },

  async host() {
    const { serve } = await import("../../src/mod.ts");
    return async (wanted) => {
      for (let n = 0; n < Number(wanted); n++) await serve({ name: "api", logger: false });
      return wanted;
    };
  },
};

function listing(n) {
  return {
    id: n.toString(16).padStart(12, "0"),
    name: `service-${n % 50}`,
    urls: [`pryem://10.0.${n >> 8}.${n & 255}:6463`],
    host: `service-${n % 50}-7d9c6b5f4-${n}`,
    pid: n,
    runtime: "node 20.20.2",
    tls: true,
    details: { region: "eu-west-1", version: "2.14.3", role: "web" },
    metrics: { errors: 0, requests: Math.floor(Math.random() * 1e6) },
  };
}

/** Runs `body` with a token, a home and child processes of its own. */
async function staged(body) {
  const home = mkdtempSync(join(tmpdir(), "pryem-bench-")), children = [];
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("PRYEM"));
  const token = crypto.randomUUID();
  const env = {
    ...Object.fromEntries(inherited),
    PRYEMHOME: home,
    PRYEMTOKEN: token,
    PRYEMPORT: "0",
    PRYEMREMOTEBROKER: "1",
  };
  function start([program, ...args], stderr = "inherit") {
    const child = spawn(program, args, { env, stdio: ["pipe", "pipe", stderr] });
    children.push([child, once(child, "close")]);
    return child;
  }
  function role(name, argument = "") {
    const child = start([...DENO, "--v8-flags=--expose-gc", SELF, "--role", name, argument]);
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const ask = async (question) => {
      child.stdin.write(`${question}\n`);
      const { done, value } = await lines.next();
      if (done) throw new Error(`The benchmark's ${name} has ended.`);
      return value;
    };
    return { pid: child.pid, ask };
  }
  const { list } = await import("../../src/client/mod.ts");
  const counter = (broker) => async () => (await list({ home, brokerToken: token, broker })).length;
  /** Processes that start later use this broker. */
  async function broker({ store = "memory", executable }) {
    if (!executable) {
      const { pid, ask } = role("broker", store);
      env.PRYEMBROKER = await ask("url");
      return { pid, count: counter(env.PRYEMBROKER), heap: async () => Number(await ask("heap")) };
    }
    const child = start([executable, "broker", "--port", "0", "--store", store], "pipe");
    const [line] = await once(createInterface({ input: child.stderr }), "line");
    env.PRYEMBROKER = line.match(/listening on (\S+)/)?.[1];
    if (!env.PRYEMBROKER) throw new Error(line);
    return { pid: child.pid, count: counter(env.PRYEMBROKER) };
  }
  try {
    return await body({ start, role, broker });
  } finally {
    for (const [child, closed] of children.reverse()) {
      child.kill("SIGKILL");
      await closed;
    }
    rmSync(home, { recursive: true, force: true });
  }
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
const resident = (pid) => 1024 * Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)]));

function serversPerLink() {
  const limit = Number(execFileSync("sh", ["-c", "ulimit -Hn"])) || Infinity;
  return [1, 2, 5, 10, 20, 50].find((each) => MANY / each + 200 < limit);
}

/** Gives the time in ms to list `expected` servers, as a mean over MANY listings in all. */
async function listingTime(count, expected) {
  const runs = MANY / expected, start = performance.now();
  for (let run = 0; run < runs; run++) {
    const found = await count();
    if (found !== expected) throw new Error(`${found} servers are listed, not ${expected}.`);
  }
  return (performance.now() - start) / runs;
}

function registry(options) {
  return staged(async ({ role, broker }) => {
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
    const grown = { resident: resident(pid) - before.resident };
    if (heap) grown.heap = await heap() - before.heap;
    // In turns of equal work, so that other load and garbage collection weigh on both alike.
    const turns = [];
    for (let turn = 0; turn < 21; turn++) {
      turns.push([await listingTime(small.count, FEW), await listingTime(count, MANY)]);
    }
    const [few, many] = [0, 1].map((side) => median(turns.map((turn) => turn[side])));

    const on = `${options.executable ? "executable" : "Deno"}${options.store ? ", Redis" : ""}`;
    return [
      ...Object.entries(grown).map(([kind, bytes]) => ({
        measure:
          `Broker's ${kind} growth for each of ${MANY} servers, ${perLink} a connection (${on})`,
        target: "20 KB or less",
        figure: `${(bytes / MANY / 1000).toFixed(1)} KB`,
        met: bytes / MANY <= 20_000,
      })),
      {
        measure: `Listing ${MANY} servers against ${FEW} (${on})`,
        target: "12 times or less",
        ratio: Number((many / few).toFixed(1)),
        figure: `${many.toFixed(0)} ms against ${few.toFixed(1)} ms`,
        met: many / few <= 12,
      },
    ];
  });
}

function fanOut(options) {
  return staged(async ({ start, role, broker }) => {
    const { count } = await broker({ ...options, store: options.store && `${options.store}/2` });
    await Promise.all(Array.from({ length: HOSTS }, () => role("host").ask(FAN_OUT / HOSTS)));
    for (let tries = 0; tries < 200 && await count() < FAN_OUT; tries++) await sleep(50);
    const pryem = options.executable ? [options.executable] : [...DENO, join(ROOT, "main.ts")];
    let fewest = FAN_OUT;
    const times = [];
    while (times.length < 5) {
      const began = performance.now();
      const child = start([...pryem, "eval", "api", "6 * 7", "--all", "--json"]);
      const answered = new Set();
      for await (const line of createInterface({ input: child.stdout })) {
        const { id, value } = JSON.parse(line);
        if (value === 42) answered.add(id);
      }
      fewest = Math.min(fewest, answered.size);
      times.push(performance.now() - began);
    }
    return [{
      measure: `pryem eval --all over ${FAN_OUT} servers in ${HOSTS} processes`,
      target: "every server answers",
      figure: `${fewest} answers in ${median(times).toFixed(0)} ms`,
      met: fewest === FAN_OUT,
    }];
  });
}

/** Without `executable`, the broker and the command line run on Deno, from source. */
export async function measure(options = {}) {
  return [...await registry(options), ...await fanOut(options)];
}

if (import.meta.main) {
  const text = { type: "string" };
  const { values, positionals } = parseArgs({
    options: { role: text, store: text, executable: text },
    allowPositionals: true,
  });
  if (values.role) {
    const answer = await ROLES[values.role](...positionals);
    for await (const line of createInterface({ input: process.stdin })) {
      console.log(String(await answer(line)));
    }
    process.exit();
  }
  for (const { measure: name, target, ratio, figure, met } of await measure(values)) {
    const result = ratio ? `${ratio} times, ${figure}` : figure;
    console.log(`${met ? "met   " : "MISSED"}  ${name}: ${result} (target: ${target})`);
  }
}
