import assert from "node:assert/strict";
import { pryem } from "../../support/hosts.js";
import { NEEDS_REDIS, startRedis } from "../../support/redis.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { startFleet } from "./fleet.js";

/** Writes more than 3 MB holds, in keys that expire before any of pryem's. */
const overfill = (redis) =>
  redis.cli(
    "-r",
    "60",
    "EVAL",
    `redis.call('SET', redis.call('TIME')[2], ('x'):rep(1e5), 'EX', 20)`,
    "0",
  );

test("eviction is said, and never passes for an empty fleet", async (t) => {
  const redis = await startRedis(t, "--maxmemory", "3mb", "--maxmemory-policy", "volatile-ttl");
  const { a, b, names, works } = await startFleet(t, ["deno", "deno"], redis.url);
  await works();

  await t.step("the eviction of other keys costs only a warning", async () => {
    await overfill(redis);
    await a.sees(/is evicting keys.*noeviction/);
    await works();
  });

  await t.step("a client is told when listings are gone, until they are back", async () => {
    b.kill("SIGSTOP");
    await redis.cli("CONFIG", "SET", "maxmemory", "1");
    await eventually(async () => await redis.cli("DBSIZE") === "0");
    await redis.cli("CONFIG", "SET", "maxmemory", "0");
    await eventually(() => assert.rejects(names(), /is evicting keys/).then(() => true));
    for (const words of [["list"], ["eval", "api", "1"]]) {
      const { code, stdout, stderr } = await pryem(t, [...words, "--broker", a.url]);
      assert.match(stderr, /Redis is evicting keys/);
      assert.doesNotMatch(stdout + stderr, /No server/);
      assert.notEqual(code, 0);
    }
    b.kill("SIGCONT");
    await works();
  });

  await t.step(
    "the loss of the index alone, or of one listing, heals with no heartbeat",
    async () => {
      await redis.cli("CONFIG", "SET", "maxmemory", "3mb");
      for (const key of ["pryem:servers", await redis.cli("KEYS", "pryem:server:*")]) {
        await redis.cli("DEL", key);
        await overfill(redis);
        await works();
      }
    },
  );
  assert.equal(a.stderr.match(/is evicting/g).length, 1);
}, NEEDS_REDIS);

test("a broker that may not run INFO works, and still reports a gap", async (t) => {
  const redis = await startRedis(t);
  await redis.cli("ACL", "SETUSER", "default", "-info");
  const { names, works } = await startFleet(t, ["deno", "deno"], redis.url);
  await works();
  await redis.cli("DEL", await redis.cli("KEYS", "pryem:server:*"));
  await assert.rejects(names(), { code: "connect", message: /lost keys, probably to eviction/ });
}, NEEDS_REDIS);
