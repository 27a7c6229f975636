// The parts of a fleet: `fleet.js ROLE ARGUMENT`.
import process from "node:process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const HEARTBEAT = 15_000;

/** Each gives a function that answers a line of its stdin. */
const ROLES = {
  async broker(store) {
    const { startBroker } = await import("../../../src/broker/mod.ts");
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
    const { connectToBroker } = await import("../../../src/client/directory.ts");
    const { Requester } = await import("../../../src/protocol/requester.ts");
    let count = 0;
    async function link(first) {
      const requester = new Requester((await connectToBroker({})).channel);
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

  /** Real servers without ports. Half of their links prefer each of two brokers. */
  async tenants(perLink) {
    const { serve } = await import("../../../src/mod.ts");
    return async (line) => {
      const { from, to, brokers } = JSON.parse(line), began = performance.now();
      for (let n = from; n < to; n++) {
        const link = Math.floor((n - from) / perLink);
        // Servers with equal settings share a link, so each link's list ends in an order of its own.
        const order = [link % 2, 1 - link % 2, ...link.toString(2)];
        const broker = { url: order.map((at) => brokers[at]) }, { details } = listing(n);
        await serve({
          id: `id-${n}`,
          name: `api-${n}`,
          listen: false,
          logger: false,
          broker,
          details,
        });
        // Heartbeats are then spread evenly, so a kill finds some listings about to expire.
        if ((n + 1) % perLink) continue;
        await sleep(Math.max(0, began + HEARTBEAT * (n - from) / (to - from) - performance.now()));
      }
      return to;
    };
  },

  async host() {
    const { serve } = await import("../../../src/mod.ts");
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

const answer = await ROLES[process.argv[2]](process.argv[3]);
for await (const line of createInterface({ input: process.stdin })) {
  console.log(String(await answer(line)));
}
process.exit();
