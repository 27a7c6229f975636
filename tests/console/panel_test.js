import assert from "node:assert/strict";
import { startHost, type } from "../support/hosts.js";
import { test, testOnEach } from "../support/test.js";

testOnEach("the control panel", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `class Declined extends Error {}
    class Noise extends Error {}
    errors.ignore(Noise);
    function charge(amount) {
      const error = new Declined("card " + amount);
      errors.add(error, (code) => eval(code));
      errors.add(error);
    }
    for (let n = 0; n < 104; n++) errors.add(new TypeError("old " + n));
    errors.add(new (class extends Noise {})());
    errors.add(null);
    charge(13);
    await serve({ name: "pay", details: { env: "test" }, context: { metrics } });`,
  );
  const session = await host.connect();

  await t.step("is the default target", async () => {
    assert.equal(session.prompt, "[1] pay (ControlPanel)> ");
    assert.equal(await type(session, "print('a', 1)"), "a 1\nundefined");
    await type(session, "server.details.owner = 'ann'");
    const { details, metrics } = (await host.connect()).server;
    assert.deepEqual([details, metrics.errors], [{ env: "test", owner: "ann" }, 106]);
  });
  await t.step("keeps the last 100 errors, and counts all by class", async () => {
    assert.deepEqual(
      await session.evaluate(
        "[lastErrors().length, lastErrors()[0].message, lastError().time > 0]",
      ),
      [100, "old 6", true],
    );
    assert.match(
      await type(session, "error-history"),
      /\n99 +\S+ \S+ +Declined: card 13 +\[binding\]$/,
    );
    assert.match(await type(session, "error-classes"), /^TypeError +104\nnull +1\nDeclined +1$/);
  });
  await t.step("enters the variables of the failing call", async () => {
    await type(session, "cd lastError().binding");
    assert.equal(await type(session, "amount"), "13");
    assert.match(session.prompt, /\(app\.mjs:\d+\):1> $/);
  });
  await t.step("has metrics", async () => {
    const values = await session.evaluate(`[
      metrics.add("n"), metrics.add("n", 4), metrics.reduce("n"), metrics.add("n", NaN), metrics.get("none"),
      metrics.minimum("low", 7), metrics.minimum("low", 9), metrics.minimum("low", 2),
      metrics.maximum("high", -3), metrics.maximum("high", -5), metrics.set("constructor", 1)]`);
    assert.deepEqual(values, [1, 5, 4, 4, 0, 7, 7, 2, -3, -3, 1]);
    assert.match(await type(session, "show-metrics"), /^n +4\nlow +2\nhigh +-3\nconstructor +1$/m);
  });
});

test("PRYEMSANDBOXERRORS sets how many errors are kept", async (t) => {
  const source = `for (const n of [1, 2, 3]) errors.add(n); await serve({ target: {} });`;
  const host = await startHost(t, "deno", source, { env: { PRYEMSANDBOXERRORS: "2" } });
  const session = await host.connect();
  assert.deepEqual(await session.evaluate("lastErrors().map(({ error }) => error)"), [2, 3]);
});
