import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { NEEDS_REDIS, startCluster, startSentinels } from "../../support/redis.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { brokerOn, endOf, startFleet } from "./fleet.js";

const NEEDS = { needs: [...NEEDS_REDIS.needs, "node", "bun"] };
const INDEX = "pryem:{pryem}:servers";
const hosts = (nodes) => nodes.map(({ port }) => `127.0.0.1:${port}`).join();

test("brokers follow Sentinel when the primary is killed", async (t) => {
  const { primary, replica, sentinels } = await startSentinels(t);
  const url = `redis+sentinel://${hosts(sentinels)}`, login = "?sentinelPassword=watch";
  const [fleet] = await Promise.all([
    startFleet(t, ["node", "deno"], `${url}/main/2${login}`),
    assert.rejects(brokerOn(t, "deno", `${url}/main`), /NOAUTH.*Check sentinelUsername/),
    assert.rejects(brokerOn(t, "deno", `${url}/other${login}`), /Check the master's name/),
    assert.rejects(brokerOn(t, "deno", `redis://watch@${hosts([sentinels[0]])}`), /is a sentinel/),
    assert.rejects(brokerOn(t, "deno", replica.url), /This is a replica/),
  ]);
  const ended = endOf(await fleet.works());
  await primary.kill();
  await ended;
  const session = await fleet.works();
  assert.equal(await replica.cli("-n", "2", "ZCARD", "pryem:servers"), "1");

  // One frozen and one dead sentinel neither end a session nor keep a broker from starting.
  sentinels[0].kill("SIGSTOP");
  await sentinels[1].kill();
  await brokerOn(t, "bun", `${url}/main/2${login}`);
  assert.equal(await session.evaluate("6 * 7"), 42);
}, NEEDS);

test("brokers leave a deposed primary that still takes writes", async (t) => {
  const { primary, replica, sentinels } = await startSentinels(t);
  const store = `redis+sentinel://${hosts(sentinels)}/main?sentinelPassword=watch`;
  const fleet = await startFleet(t, ["bun", "node"], store);
  const ended = endOf(await fleet.works());
  // As across a partition, Sentinel can neither demote it nor drop its clients.
  await primary.cli("ACL", "SETUSER", "default", "-slaveof", "-replicaof", "-client");
  await eventually(async () => await sentinels[2].cli("SENTINEL", "FAILOVER", "main") === "OK");
  await ended;
  for (const broker of [fleet.a, fleet.b]) await broker.sees(/Sentinel has made \S+ the master/);
  await fleet.works();
  assert.match(await primary.cli("ROLE"), /^master/);
  assert.equal((await replica.cli("PUBSUB", "CHANNELS", "pryem:*")).split("\n").length, 2);
}, NEEDS);

test("brokers follow a cluster through a failover and a move of their slot", async (t) => {
  const { primaries: [first, second, third], replica, slot } = await startCluster(t, INDEX);
  const manual = readFileSync(
    new URL("../../../docs/reference/brokers.md", import.meta.url),
    "utf8",
  );
  const rule = `${manual.match(/^ACL SETUSER .*/m)[0]} ${manual.match(/cluster, add `(.*?)`/)[1]}`;
  const nodes = [first, second, third, replica];
  for (const node of nodes) assert.equal(await node.cli(...rule.split(" ")), "OK");
  // The only node that they are told of is the one that dies.
  const fleet = await startFleet(t, ["deno", "node"], `redis://pryem:PASSWORD@${hosts([first])}`);
  let ended = endOf(await fleet.works());
  await assert.rejects(brokerOn(t, "deno", `${second.url}/1`), /only the database 0/);
  await first.kill();
  await ended;
  ended = endOf(await fleet.works());
  assert.equal(await replica.cli("ZCARD", INDEX), "1");

  await second.cli("CLUSTER", "SETSLOT", slot, "IMPORTING", replica.id);
  await replica.cli("CLUSTER", "SETSLOT", slot, "MIGRATING", second.id);
  const keys = (await replica.cli("CLUSTER", "GETKEYSINSLOT", slot, "100")).split("\n");
  await replica.cli("MIGRATE", "127.0.0.1", second.port, "", "0", "5000", "KEYS", ...keys);
  for (const node of [second, replica, third]) {
    assert.equal(await node.cli("CLUSTER", "SETSLOT", slot, "NODE", second.id), "OK");
  }
  await ended;
  await fleet.works();
  assert.equal(await second.cli("ZCARD", INDEX), "1");
  await brokerOn(t, "bun", `redis://${hosts([first, third])}`);
  for (const node of nodes.slice(1)) assert.equal(await node.cli("ACL", "LOG"), "");
}, NEEDS);

test("a cluster without sharded channels, as before Redis 7, relays too", async (t) => {
  const without = ["SSUBSCRIBE", "SPUBLISH"].flatMap((name) => ["--rename-command", name, ""]);
  const { replica } = await startCluster(t, INDEX, ...without);
  await (await startFleet(t, ["deno", "bun"], replica.url)).works();
}, NEEDS);
