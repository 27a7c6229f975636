import assert from "node:assert/strict";
import { list } from "../../../src/client/mod.ts";
import { open, startHost } from "../../support/hosts.js";
import { program, start } from "../../support/processes.js";
import { eventually } from "../../support/wait.js";

/** No heartbeat comes in time to repair a listing. */
const SLOW = { PRYEMHBSEND: "600", PRYEMHBCHECK: "900" };

export async function brokerOn(t, runtime, store) {
  const source = `import { startBroker } from "@pryem/server/broker";
    await startBroker({ port: 0 }).catch((error) => { console.error(error.message); process.exit(1); });`;
  const broker = await start(t, program(t, runtime, source), {
    env: { ...SLOW, PRYEMSTORE: store },
  });
  [, broker.url] = await broker.sees(/listening on (\S+)/);
  return broker;
}

/** Two brokers, and a service at the second, so that a session at the first is relayed by Redis. */
export async function startFleet(t, runtimes, store) {
  const [a, b] = await Promise.all(runtimes.map((runtime) => brokerOn(t, runtime, store)));
  await startHost(t, "deno", `await serve({ name: "api", listen: false });`, {
    env: { ...SLOW, PRYEMBROKER: b.url, PRYEMREMOTEBROKER: "1" },
  });
  const names = async () =>
    (await list({ home: t.home, broker: a.url })).map(({ name }) => name).join();
  return {
    a,
    b,
    names,
    /** Waits until the service is listed and a large answer comes through whole. Gives that session. */
    works: () =>
      eventually(async () => {
        assert.equal(await names(), "api");
        const session = await open(t, "api", { broker: a.url });
        const big = await session.evaluate("Array.from({ length: 1e5 }, (_, n) => n).join()");
        assert.ok(big === Array.from({ length: 1e5 }, (_, n) => n).join());
        return session;
      }, { timeout: 30_000 }),
  };
}

/** Resolves once a session has been told that its answer will not come. */
export function endOf(session) {
  return assert.rejects(session.evaluate("await new Promise(() => {})"), /outcome unknown/);
}
