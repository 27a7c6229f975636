import assert from "node:assert/strict";
import { recalling } from "../../src/client/asking.ts";
import { evaluateAll, list, waitFor } from "../../src/client/mod.ts";
import { settings, startHost } from "../support/hosts.js";
import { test } from "../support/test.js";
import { eventually } from "../support/wait.js";

test("evaluateAll keeps to its concurrency, and runs the code once on each server", async (t) => {
  await startHost(
    t,
    "deno",
    `const seen = { now: 0, most: 0, runs: 0, tried: new Set() };
    for (let n = 0; n < 12; n++) await serve({ name: "w" + n, details: { n }, context: { n, seen } });`,
  );
  await eventually(async () => (await list(settings(t))).length === 12);
  const all = (code, options) =>
    Array.fromAsync(evaluateAll("w*", code, { ...settings(t), ...options }));
  const outcomes = await all(
    `seen.runs++; seen.most = Math.max(seen.most, ++seen.now);
    await new Promise((done) => setTimeout(done, 50)); seen.now--; new Set([n])`,
    { concurrency: 3 },
  );
  for (const { name, value } of outcomes) assert.deepEqual(value, new Set([Number(name.slice(1))]));
  await using session = await waitFor("w*", { ...settings(t), where: { n: 4 } });
  const { runs, most } = await session.evaluate("seen");
  assert.ok(runs === 12 && most <= 3, `${runs} runs, ${most} at once`);

  // None turns truthy before all have been tried, so each must give up its turn.
  const waited = await all("seen.tried.add(n).size === 12", { concurrency: 1, until: true });
  assert.deepEqual(waited.map(({ value }) => value), Array(12).fill(true));
  await assert.rejects(all("1", { concurrency: 0 }), /"concurrency"/);
  await assert.rejects(all("1", { where: { n: 99 } }), { code: "connect" });
});

test("a password that was typed for a fleet is never given to a broker", async () => {
  const typed = ["for the fleet", "for the broker"];
  const person = { secret: () => Promise.resolve(typed.shift()) };
  const [first, second] = [1, 2].map(() => recalling(person, "fleet"));
  assert.equal(await first.secret("Password: "), await second.secret("Password: "));
  assert.equal(await recalling(first, "a broker").secret("Password: "), "for the broker");
});
