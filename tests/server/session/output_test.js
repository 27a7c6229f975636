import assert from "node:assert/strict";
import { pryem, startHost } from "../../support/hosts.js";
import { testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const HOST = `
  import { EventEmitter } from "node:events";
  import { createServer } from "node:http";
  import process from "node:process";
  import { isDeepStrictEqual } from "node:util";
  import { storageIsCostly } from "src/runtime/async_scope.ts";
  import { collect } from "src/runtime/collect.ts";
  for (const event of ["uncaughtException", "unhandledRejection"]) {
    process.on(event, (error) => { console.log("host handler:", error.message); process.exit(3); });
  }
  const bus = new EventEmitter();
  const pause = () => new Promise((resolve) => setTimeout(resolve, 1));
  const state = () => [
    [console, "log"], [process, "emit"], [process, "on"], [globalThis, "dispatchEvent"],
  ].map(([owner, key]) => Object.getOwnPropertyDescriptor(owner, key));
  const clean = state();
  const web = createServer((request, response) => {
    const name = request.url.slice(1);
    // Where pryem does not ask for collections, this stands for the runtime's own.
    if (name === "clean" && !storageIsCostly) collect();
    if (name === "clean") return response.end(String(isDeepStrictEqual(state(), clean)));
    console.log("served", name);
    setTimeout(() => bus.emit(name));
    response.end("ok");
  });
  await new Promise((resolve) => web.listen(0, "127.0.0.1", resolve));
  console.log("web", web.address().port);
  bus.on("crash", () => { throw new Error("own"); });
  async function load() {
    await new Promise((resolve) => bus.once("release", resolve));
    throw new Error("refresh failed");
  }
  await serve({ broker: false, context: {
    bus,
    pause,
    cache: new Map([[1, "one"]]),
    greet: async (name) => { await pause(); console.log("hello %s", name); },
    refresh: async () => { await pause(); return load().then(() => "fresh"); },
    waiting: () => bus.listenerCount("release"),
  } });`;

testOnEach("output and errors go to whoever caused them", async (t, on) => {
  const host = await startHost(t, on, HOST);
  const [, port] = await host.sees(/^web \D*(\d+)/m);
  const get = async (name) => (await fetch(`http://127.0.0.1:${port}/${name}`)).text();
  const heard = async (session, code) => {
    let text = "";
    await session.evaluate(code, { onOutput: (chunk) => text += chunk });
    return text;
  };

  await t.step("ordinary sessions leave nothing installed", async () => {
    for (const code of ["1 + 1", "console.log('x')", "cache.get(1)", "await pause()"]) {
      const session = await host.connect();
      await heard(session, code);
      await session.close();
      await eventually(async () => await get("clean") === "true", { what: () => code });
    }
  });

  await t.step("two clients and the host each get their own output", async () => {
    const [a, b] = await Promise.all([host.connect(), host.connect()]);
    const script = (name) => `console.log("${name}"); await greet("${name}")`;
    const texts = await Promise.all([heard(a, script("a")), heard(b, script("b")), get("page")]);
    assert.deepEqual(texts, ["a\nhello a\n", "b\nhello b\n", "ok"]);
    await assert.rejects(a.evaluate("for (;;);", { timeout: 50 }), { code: "timeout" });
    await get("stopped");
    await host.sees(/served stopped/);
    assert.equal(host.stdout, `web ${port}\nserved page\nserved stopped\n`);
    await Promise.all([a.close(), b.close()]);
  });

  await t.step("a late throw is shown to its client", async () => {
    const session = await host.connect();
    const text = await heard(
      session,
      `await new Promise((done) => setTimeout(() => { setTimeout(done); throw new Error("late"); }))`,
    );
    assert.match(text, /Error: late/);
    assert.doesNotMatch(host.stderr, /late/);
    await session.close();
  });

  await t.step("work that fails after its session has closed is logged", async () => {
    const code = `void refresh(); while (!waiting()) await pause();
      void bus.on("order", () => { throw new Error("listener failed"); })`;
    const result = await pryem(t, ["eval", host.url, code]);
    assert.equal(result.code, 0, result.stderr);
    await get("release");
    await host.sees(/refresh failed/);
    await get("order");
    await host.sees(/listener failed/);
    assert.equal(await get("page"), "ok");
  });

  await t.step("the host's own error still reaches its handler", async () => {
    await (await host.connect()).evaluate("void setInterval(() => {}, 1e6)");
    await get("crash").catch(() => {});
    const { code, stdout } = await host.exited;
    assert.equal(code, 3);
    assert.deepEqual(stdout.match(/host handler.*/g), ["host handler: own"]);
  });
});

testOnEach("a dropped promise that the host's own flow rejects is the session's", async (t, on) => {
  const host = await startHost(
    t,
    on,
    `import { EventEmitter } from "node:events";
    const bus = new EventEmitter(), pool = [];
    const query = () => new Promise((_, reject) => pool.push(reject));
    process.stdin.on("data", () => {
      bus.emit("x");
      pool.forEach((reject, at) => reject(new Error("pool " + at)));
    });
    await serve({ broker: false, context: { bus, query }, hooks: { afterSession: () => console.log("left") } });`,
  );
  const session = await host.connect();
  const inputs = ["void query()", "query(); 1", "const kept = query()"];
  for (const code of [...inputs, "void bus.on('x', async () => query())"]) {
    await session.evaluate(code);
  }
  await session.close();
  await host.sees(/left/);
  host.stdin.write("\n");
  for (const at of [0, 1, 2, 3]) await host.sees(new RegExp(`has failed: Error: pool ${at}`));
  assert.equal(await (await host.connect()).evaluate("1"), 1);
});
