import assert from "node:assert/strict";
import { notices, startHost, type } from "../support/hosts.js";
import { testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

testOnEach("breakpoints", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `import { createServer } from "node:http";
    const web = createServer(async (request, response) => {
      let price = 10;
      const options = JSON.parse(decodeURIComponent(request.url.slice(1)));
      console.log("got", options?.label);
      if (options) await pry((code) => eval(code), options);
      response.end(String(price));
    });
    await new Promise((resolve) => web.listen(0, "127.0.0.1", resolve));
    console.log("port=" + web.address().port);
    await serve({ name: "shop" });`,
  );
  const [, port] = await host.sees(/port=(\d+)/);
  const get = async (options) =>
    (await fetch(`http://127.0.0.1:${port}/${encodeURIComponent(JSON.stringify(options))}`)).text();

  await t.step("with nobody connected, return at once or after the wait", async () => {
    assert.deepEqual([await get({}), await get({ wait: 20 })], ["10", "10"]);
  });
  const waiting = get({ wait: true, label: "early" });
  await host.sees(/got early/);
  const session = await host.connect({ user: "ann" });
  const heard = notices(session);

  await t.step("park one flow while the service goes on", async () => {
    await eventually(() => heard.length);
    assert.match(heard[0], /^Flow 2 is paused early at app\.mjs:6\. "enter 2"/);
    assert.equal(await get(null), "10");
    assert.match(await type(session, "paused"), /^2 +early at app\.mjs:6 +paused for/);
    assert.equal(await type(session, "enter 9"), "Flow 9 is not paused. Paused now: 2.");
    await type(session, "enter 2");
    await type(session, "price = 7");
    await type(session, "continue");
    assert.equal(await waiting, "7");
    assert.equal(heard[1], "Flow 2 goes on: released by ann. You have left its variables.");
    assert.match(session.prompt, /\(ControlPanel\)> $/);
  });
  await t.step("are released by their timeout", async () => {
    assert.equal(await get({ timeout: 30 }), "10");
    await eventually(() => heard.at(-1).includes("timed out"));
  });
  await t.step("are capped, and released when the last session leaves", async () => {
    const flows = [get({ max: 2 }), get({ max: 2 })];
    await eventually(async () => (await type(session, "paused")).split("\n").length === 2);
    assert.equal(await get({ max: 2 }), "10");
    assert.match(await type(session, "continue"), /^Say which flow/);
    await session.close();
    assert.deepEqual(await Promise.all(flows), ["10", "10"]);
  });
});
