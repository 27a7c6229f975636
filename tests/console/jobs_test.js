import assert from "node:assert/strict";
import { startHost, type } from "../support/hosts.js";
import { testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

const HOST = `
  const n = { plain: 0, global: 0, kept: 0, flag: 0, service: 0, patched: 0 };
  const app = { poll: () => void setInterval(() => n.service++, 2) };
  setInterval(() => { app.patch?.(); app.patch = undefined; }, 2);
  await serve({ context: { n, app } });`;

testOnEach("timers are listed, cancelled, and end with the session unless kept", async (t, on) => {
  const host = await startHost(t, on, HOST);
  const [first, second] = [await host.connect({ user: "ann" }), await host.connect()];
  await first.evaluate(`
    setInterval(() => n.plain++, 2);
    globalThis.setInterval(() => n.global++, 2);
    keep(setInterval(() => n.kept++, 2));
    setInterval(() => n.flag++, 2);
    setTimeout(() => {}, 60_000);
    clearTimeout(setTimeout(() => {}, 60_000));
    await (await import("node:util")).promisify(setTimeout)(1);
    await new Promise((resolve) => setImmediate(resolve));
    app.poll();
    app.patch = () => setInterval(() => n.patched++, 2);
    0`);
  await eventually(() => second.evaluate("Object.values(n).every(Boolean)"));
  const listed = await type(first, "jobs");
  assert.deepEqual(listed.split("\n").slice(1).map((row) => row.split(/  +/).toSpliced(2, 1)), [
    ["3", "setInterval", "kept by ann", "() => n.kept++"],
    ["1", "setInterval", "this session", "() => n.plain++"],
    ["2", "setInterval", "this session", "() => n.global++"],
    ["4", "setInterval", "this session", "() => n.flag++"],
    ["5", "setTimeout", "this session", "() => {}"],
  ]);
  assert.equal(await type(first, "jobs --cancel 5"), "Cancelled job 5.");
  assert.match(await type(first, "jobs -c 5"), /no job 5/);
  assert.match(await type(second, "jobs -c 1"), /no job 1/);
  assert.match(await type(first, "keep(1)"), /takes a timer/);
  assert.equal(await type(first, "jobs --keep 4"), "Kept job 4.");
  await first.close();
  await eventually(async () => !/ann/.test(await type(second, "who")));

  const rising = async () => {
    const before = await second.evaluate("n");
    const after = await eventually(() => second.evaluate(`n.service > ${before.service + 9} && n`));
    return Object.keys(after).filter((name) => after[name] > before[name]);
  };
  assert.deepEqual(await rising(), ["kept", "flag", "service", "patched"]);
  await type(second, "jobs --cancel 3");
  assert.deepEqual(await rising(), ["flag", "service", "patched"]);
});

testOnEach(
  "a timer prints as one line, and a refused exit shows no frame of pryem",
  async (t, on) => {
    const session = await (await startHost(t, on)).connect();
    assert.equal(await type(session, "setInterval(() => {}, 500)"), "Timeout { <every 500 ms> }");
    assert.equal(await type(session, "clearInterval(_), _"), "Timeout { <over> }");
    assert.equal(await type(session, "setTimeout(() => {}, 9000)"), "Timeout { <after 9000 ms> }");
    assert.match(await type(session, "process.exit()"), /is refused.*\n +at input 4:1:\d+$/);
  },
);
