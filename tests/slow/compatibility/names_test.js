// Older brokers keep no index by name, and must not hide a server from those that do.
import assert from "node:assert/strict";
import { rawPeer } from "../../support/peer.js";
import { start } from "../../support/processes.js";
import { NEEDS_REDIS, startRedis } from "../../support/redis.js";
import { eventually } from "../../support/wait.js";
import { commandLine } from "./peers.js";
import { STORE_RELEASES, testOnEachRelease } from "./releases.js";

/** A broker with one link to it, on which the test registers and asks. */
async function linkedBroker(t, version, store, PRYEMHBCHECK) {
  const command = commandLine(version, "broker", "--port", "0", "--store", store);
  const broker = await start(t, command, { env: { PRYEMHBCHECK, PRYEMHBSEND: "0.1" } });
  const peer = rawPeer(t, (await broker.sees(/listening on (\S+)\s/))[1]);
  await peer.login();
  const ask = async (op, server) =>
    assert.equal((await peer.ask({ op, id: 1, server, secret: "shared" })).op, "result");
  return {
    kill: () => broker.kill("SIGKILL"),
    register: (id, name) => ask("register", { id, name }),
    unregister: (id) => ask("unregister", id),
    async find(server) {
      const ids = [];
      let reply = await peer.ask({ op: "list", id: 1, server });
      for (; reply.op === "servers"; reply = await peer.next()) {
        ids.push(...reply.servers.map(({ id }) => id));
      }
      assert.equal(reply.op, "result", reply.message);
      return ids.sort().join();
    },
  };
}

testOnEachRelease("old and new brokers find each other's servers by name", async (t, versions) => {
  const redis = await startRedis(t);
  // The old one's listings expire first, so they are not simply the last in Redis's order.
  const old = await linkedBroker(t, versions.old, redis.url, "300");
  const current = await linkedBroker(t, versions.new, redis.url, "600");
  const members = async (key) => (await redis.cli("ZRANGE", key, "0", "-1")).split("\n").sort();
  async function bothFind(expected) {
    for (const broker of [old, current]) {
      for (const [name, ids] of Object.entries(expected)) {
        assert.equal(await broker.find(name), ids);
      }
    }
  }

  await t.step("a name that both have gives the servers of both, at once", async () => {
    await old.register("a", "api");
    await bothFind({ api: "a", a: "a" });
    await current.register("b", "api");
    await old.register("c", "api");
    await current.register("d", "web");
    await bothFind({ api: "a,b,c", web: "d", b: "b", none: "" });
  });

  await t.step("a server that moves and is renamed has only its new name", async () => {
    await old.register("b", "web");
    await current.register("a", "jobs");
    await bothFind({ api: "c", web: "b,d", jobs: "a" });
  });

  await t.step("one that goes as another comes hides nothing, and leaves nothing", async () => {
    await old.register("d", "web");
    await old.unregister("d");
    await old.register("e", "web");
    await bothFind({ web: "b,e" });
    await eventually(async () => `${await members("pryem:names")}` === "a");
  });

  await t.step("an old broker clears away the servers of a new one that is killed", async () => {
    await current.kill();
    const brief = await linkedBroker(t, versions.new, redis.url, "1");
    await brief.register("f", "api");
    await brief.kill();
    await eventually(async () => await old.find("api") === "c");
    await eventually(async () => {
      await old.find("api");
      assert.deepEqual(await members("pryem:servers"), ["a", "b", "c", "e"]);
      return true;
    });
  });
}, { ...NEEDS_REDIS, releases: STORE_RELEASES });
