import assert from "node:assert/strict";
import { startHost } from "../../support/hosts.js";
import { testOnEach } from "../../support/test.js";

const HOST = `
  const spin = () => { for (;;); };
  const context = {
    stuck: async () => ({ get a() { spin() } }),
    loud: () => ({ get a() { console.log("read"); return 1 } }),
    failing: () => ({ toJSON() { throw new Error("no") } }),
  };
  await serve({ context, limits: { output: 1000 } });`;

testOnEach("a result is encoded under a deadline, as its request's work", async (t, on) => {
  const host = await startHost(t, on, HOST);
  let output = "";
  const session = await host.connect({ onOutput: (text) => output += text });
  const slow = "for (const end = Date.now() + 10; Date.now() < end;);";
  for (const before of ["", slow]) {
    assert.deepEqual(await session.evaluate(`${before} loud()`), { a: 1 });
    await assert.rejects(
      session.evaluate(`${before} ({ get a() { for (;;); } })`, { stretch: 50 }),
      {
        code: "timeout",
      },
    );
    await assert.rejects(session.evaluate(`${before} "x".repeat(2000)`), { code: "too-large" });
    assert.deepEqual(await session.evaluate("[_.length, _ex_]"), [2000, undefined]);
  }
  assert.deepEqual(await session.call("loud"), { a: 1 });
  assert.equal(await session.call("failing"), "[toJSON threw: no]");
  assert.equal(output, "read\n".repeat(3));
  await assert.rejects(session.evaluate("await stuck()", { stretch: 20 }), /Stopped by force/);
  assert.equal(await session.evaluate("1 + 1"), 2);
});
