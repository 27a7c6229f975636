import assert from "node:assert/strict";
import { startHost } from "../../../support/hosts.js";
import { testOnEach } from "../../../support/test.js";
import { eventually } from "../../../support/wait.js";

/** A session whose `heard` is all of its output so far. */
async function listening(host) {
  const session = await host.connect({ onOutput: (text) => void (session.heard += text) });
  return Object.assign(session, { heard: "" });
}

function total(text, pattern) {
  return [...text.matchAll(pattern)].reduce((sum, [, count]) => sum + Number(count), 0);
}

const FLOODS = `
  let open;
  const gate = new Promise((resolve) => open = resolve);
  await serve({ broker: false, limits: { stretch: 10_000 }, context: { gate }, hooks: {
    afterSession: () => open(),
  } });`;

testOnEach("a flood of errors is shown in part and counted in full", async (t, on) => {
  const host = await startHost(t, on, FLOODS);
  const session = await listening(host);
  const floods = [
    'Promise.reject(new Error("x"))',
    '(async () => { throw new Error("x") })()',
    'setTimeout(() => { throw new Error("x") })',
    'queueMicrotask(() => { throw new Error("x") })',
  ];
  for (const flood of floods) {
    session.heard = "";
    await session.evaluate(`for (let i = 0; i < 2000; i++) void ${flood}`);
    const shown = () => session.heard.match(/^Uncaught Error: x/gm)?.length;
    const counted = () => total(session.heard, /^\[(\d+) more uncaught .* with Error: x\]$/gm);
    await eventually(() => shown() + counted() === 2000, { what: () => flood + session.heard });
    assert.ok(shown() < 50, flood);
  }

  await session.evaluate(
    'void gate.then(() => { for (let i = 0; i < 2000; i++) Promise.reject(new Error("x")) })',
  );
  await session.close();
  await host.sees(/has failed 1995 more times, ending with Error: x/);
  assert.equal(host.stderr.match(/has failed: Error: x/g).length, 5);
});

testOnEach("an endless loop of rejections is stopped, and the service goes on", async (t, on) => {
  const host = await startHost(t, on, "await serve({ broker: false });");
  const session = await listening(host);
  for (const flood of ['Promise.reject(new Error("x"))', "Promise.reject(1)"]) {
    session.heard = "";
    await assert.rejects(session.evaluate(`for (;;) ${flood}`), { code: /timeout|memory/ });
    await eventually(() => /more uncaught errors/.test(session.heard));
    assert.ok(session.heard.length < 20_000);
    assert.equal(await session.evaluate("1 + 1"), 2);
  }
});

const FILES = `
  import fs from "node:fs";
  import { open } from "node:fs/promises";
  import { collectIfCheap } from "src/runtime/collect.ts";
  setInterval(collectIfCheap, 50);
  fs.writeFileSync("file", "text");
  process.stdin.on("data", () => void open("file"));
  await serve({ broker: false, context: { fs, size: async () => (await (await open("file")).stat()).size } });`;

testOnEach("a file handle that an input drops is closed, and the service lives", async (t, on) => {
  const host = await startHost(t, on, FILES);
  const session = await listening(host);
  await session.evaluate('const kept = await fs.promises.open("file")');
  const drops = [
    'void await (await fs.promises.open("file")).stat()',
    "await size()",
    'void (await fs.promises.open("file")).createReadStream()',
    'void await Promise.all([1, 2, 3].map(() => fs.promises.open("file")))',
  ];
  await session.evaluate('await (await fs.promises.open("file")).close()');
  await session.evaluate('void await fs.promises.opendir("."); void fs.opendirSync(".")');
  for (const drop of drops) await session.evaluate(drop);
  // Deno leaves a dropped handle open, and says nothing.
  if (on !== "deno") {
    const told = () => session.heard.match(/dropped while open/g).length;
    await eventually(() => told() === 6, { what: () => session.heard + host.stderr });
  }
  assert.equal(await session.evaluate('await kept.readFile("utf8")'), "text");
  await session.close();
  const next = await host.connect();
  assert.equal(await next.evaluate("1 + 1"), 2);
  assert.doesNotMatch(host.stderr, /FileHandle object|file descriptor/);
});

testOnEach("the service's own dropped handle is still its own failure", async (t, on) => {
  const host = await startHost(t, on, FILES);
  const session = await listening(host);
  await session.evaluate('const kept = await fs.promises.open("file")');
  host.stdin.write("drop\n");
  await host.sees(/garbage collection/);
  assert.equal(session.heard, "");
}, { runtimes: ["node", "bun"] });

const CAPTURING = `
  import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
  const own = new AsyncLocalStorage();
  const spin = () => { for (;;); };
  const nest = (depth) => new AsyncResource("x").runInAsyncScope(depth ? () => nest(depth - 1) : spin);
  process.setUncaughtExceptionCaptureCallback((error) => console.error("captured", error.message));
  process.stdin.on("data", () => setTimeout(() => { throw new Error("own"); }));
  await serve({ broker: false, limits: { stretch: 200 }, context: { AsyncResource, own, spin, nest } });`;

testOnEach("the service's capture callback hears only of its own errors", async (t, on) => {
  const host = await startHost(t, on, CAPTURING);
  const session = await listening(host);
  const spins = ['new AsyncResource("x").runInAsyncScope(spin)', "own.run(1, nest, 30)"];
  for (const code of spins) await assert.rejects(session.evaluate(code), { code: "timeout" });
  // Bun calls the callback from native code, and never gives it out.
  if (on !== "bun") {
    for (const start of ["setTimeout", "process.nextTick", "setImmediate"]) {
      await session.evaluate(`void ${start}(() => { throw new Error("${start}") })`);
      await eventually(() => session.heard.includes(`Uncaught Error: ${start}`));
    }
  }
  host.stdin.write("throw\n");
  await host.sees(/captured own/);
  assert.deepEqual(host.stderr.match(/captured.*/g), ["captured own"]);
});
