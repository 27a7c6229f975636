import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { list } from "../../../../src/client/mod.ts";
import { executable } from "../../../support/builds.js";
import { FLOOD, heldBack } from "../../../support/flood.js";
import { open, pryem, startHost } from "../../../support/hosts.js";
import { mockServer } from "../../../support/peer.js";
import { freePort, program, start } from "../../../support/processes.js";
import { NEEDS_REDIS, startRedis } from "../../../support/redis.js";
import { test, testOnEach } from "../../../support/test.js";
import { eventually } from "../../../support/wait.js";

const HIDDEN = `await serve({ name: "api", listen: false, shell: true });`;
const PRYEMBROKERTIMEOUT = "0.2";

async function listening(t, command, env) {
  const broker = await start(t, command, { env });
  [, broker.url] = await broker.sees(/listening on (\S+)/);
  return broker;
}

function brokerOn(t, runtime, store, env) {
  const source = `import { startBroker } from "@pryem/server/broker";
    await startBroker({ port: 0, store: "${store}" });`;
  return listening(t, program(t, runtime, source), env);
}

const names = async (t, broker) =>
  (await list({ home: t.home, broker })).map(({ name }) => name).sort().join();

/** A session that waits for an answer. `lost` resolves once it has been told that none will come. */
async function waiting(t, broker) {
  const session = await eventually(() => open(t, "api", { broker }));
  const forever = session.evaluate("await new Promise(() => {})");
  return { lost: assert.rejects(forever, /outcome unknown/) };
}

testOnEach("brokers share their servers, and heal when Redis is emptied", async (t, runtime) => {
  const redis = await startRedis(t);
  // No heartbeat comes in time to help.
  const slow = { PRYEMHBSEND: "600", PRYEMHBCHECK: "900" };
  const [a, b] = await Promise.all([0, 1].map(() => brokerOn(t, runtime, redis.url, slow)));
  const env = { ...slow, PRYEMBROKER: b.url, PRYEMREMOTEBROKER: "1" };
  await startHost(t, "deno", HIDDEN, { env });
  const session = await eventually(() => open(t, "api", { broker: a.url }));
  const big = await session.evaluate("Array.from({ length: 6e5 }, (_, n) => n).join()");
  assert.ok(big === Array.from({ length: 6e5 }, (_, n) => n).join());

  await redis.cli("FLUSHALL");
  await b.sees(/was emptied/);
  await eventually(async () => await names(t, a.url) === "api");
  assert.equal(await session.evaluate("1 + 1"), 2);

  const { lost } = await waiting(t, a.url);
  await redis.kill();
  await lost;
  await startHost(t, "deno", `await serve({ name: "late" })`, { env });
  await assert.rejects(names(t, a.url), { code: "connect", message: /lost its Redis/ });
  await redis.start();
  await eventually(async () => await names(t, a.url) === "api,late");
  assert.equal(await (await open(t, "api", { broker: a.url })).evaluate("2 + 2"), 4);
  for (const { stderr } of [a, b]) {
    assert.deepEqual(stderr.match(/Lost Redis|is back/g), ["Lost Redis", "is back"]);
  }
}, NEEDS_REDIS);

test("a dial-back may land on a third broker, and a slow client holds it back", async (t) => {
  const redis = await startRedis(t);
  const [a, b, c] = await Promise.all([0, 1, 2].map(() => brokerOn(t, "deno", redis.url)));
  let dials = 0;
  const balancer = await mockServer(t, (near) => {
    const far = connect(Number(new URL((dials++ ? c : b).url).port), "127.0.0.1");
    t.defer(() => far.destroy());
    near.pipe(far.on("error", () => near.destroy())).pipe(near);
  });
  await startHost(t, "deno", HIDDEN, { env: { PRYEMBROKER: balancer } });
  await eventually(() => names(t, a.url));
  const source = `import { connect } from "@pryem/server/client";
    const held = new Promise((resolve) => process.stdin.on("end", resolve).resume());
    const session = await connect("api");
    const line = ${JSON.stringify(FLOOD)};
    let bytes = 0;
    await session.request("input", { line }, { onOutput: (text) => held.then(() => bytes += text.length) });
    console.log(bytes);
    await session.close();`;
  const client = await start(t, program(t, "node", source), { env: { PRYEMBROKER: a.url } });
  await heldBack(t);
  client.stdin.end();
  assert.deepEqual([(await client.exited).stdout, dials], ["60000000\n", 2]);
}, { needs: [...NEEDS_REDIS.needs, "node"] });

test("when a broker is killed, those with a list of brokers move on", async (t) => {
  const redis = await startRedis(t);
  const timing = { PRYEMHBSEND: "0.3", PRYEMHBCHECK: "2", PRYEMBROKERTIMEOUT };
  const [a, b] = await Promise.all([0, 1].map(() => brokerOn(t, "deno", redis.url, timing)));
  const env = { ...timing, PRYEMREMOTEBROKER: "1" }, both = [b.url, a.url];
  await Promise.all([
    startHost(t, "deno", HIDDEN, { env: { ...env, PRYEMBROKER: both.join() } }),
    startHost(t, "deno", `await serve({ name: "tied" })`, { env: { ...env, PRYEMBROKER: b.url } }),
  ]);
  await eventually(async () => await names(t, a.url) === "api,tied");
  const { lost } = await waiting(t, a.url);
  await b.kill();
  await lost;
  const session = await eventually(() => open(t, "api", { broker: both }));
  assert.equal(await session.evaluate("6 * 7"), 42);
  await eventually(async () => await names(t, both) === "api");
  assert.doesNotMatch(a.stderr, /Redis|failed/);
}, NEEDS_REDIS);

test("a Redis that stops answering fails requests, and is used again afterwards", async (t) => {
  const redis = await startRedis(t);
  const broker = await brokerOn(t, "deno", redis.url);
  redis.kill("SIGSTOP");
  await assert.rejects(names(t, broker.url), { code: "connect", message: /does not answer/ });
  redis.kill("SIGCONT");
  await broker.sees(/is back/);
  assert.equal(await names(t, broker.url), "");
}, NEEDS_REDIS);

test("a Redis that cannot be used is one clear line, without the password", async (t) => {
  const { port } = await startRedis(t, "--requirepass", "right");
  const cases = [
    [`redis://:hunter2@127.0.0.1:${await freePort()}`, /connection refused.*Redis is running/],
    [`redis://:hunter2@127.0.0.1:${port}`, /WRONGPASS.*Check the user and password/],
    [`redis://127.0.0.1:${port}`, /NOAUTH.*Check the user and password/],
    [`redis://:right@127.0.0.1:${port}/99`, /DB index is out of range/],
    [`redis://hunter2@127.0.0.1:${port}`, /WRONGPASS.*Check the user and password/],
    [`redis://:hunter2%@127.0.0.1:${port}`, /must look like/],
  ];
  await Promise.all(cases.map(async ([store, expected]) => {
    const { code, stdout, stderr } = await pryem(t, ["broker", "--port", "0", "--store", store]);
    assert.match(stderr, expected);
    assert.deepEqual([code > 0, stdout, stderr.trim().split("\n").length], [true, "", 1]);
    assert.doesNotMatch(stderr, /hunter2|right/);
  }));
}, NEEDS_REDIS);

test("the executable needs no more of Redis than the manual's ACL grants", async (t) => {
  const redis = await startRedis(t);
  const manual = readFileSync(
    new URL("../../../../docs/reference/brokers.md", import.meta.url),
    "utf8",
  );
  const rule = manual.match(/^ACL SETUSER .*/m)[0].replace("PASSWORD", "p/w");
  assert.equal(await redis.cli(...rule.split(" ")), "OK");
  const store = `redis://pryem:p%2Fw@127.0.0.1:${redis.port}/3`;
  const command = [(await executable()).path, "broker", "--port", "0", "--store", store];
  const [a, b] = [await listening(t, command), await listening(t, command)];
  await startHost(t, "deno", HIDDEN, { env: { PRYEMBROKER: b.url, PRYEMREMOTEBROKER: "1" } });
  const session = await eventually(() => open(t, "api", { broker: a.url }));
  assert.equal(await session.evaluate("6 * 7"), 42);
  await b.kill("SIGTERM");
  assert.deepEqual([(await b.exited).code, await names(t, a.url)], [0, ""]);
  assert.equal(await redis.cli("ACL", "LOG"), "");
}, { needs: [...NEEDS_REDIS.needs, "bun"] });
