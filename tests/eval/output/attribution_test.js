import assert from "node:assert/strict";
import { program, run } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";

/** `session()` has `run(job)`, `close()`, and the `text` and `failures` that reached its sink. */
const PRELUDE = `
  import assert from "node:assert/strict";
  import * as hooks from "node:async_hooks";
  import { EventEmitter } from "node:events";
  import fs from "node:fs";
  import http from "node:http";
  import net from "node:net";
  import process from "node:process";
  import * as timers from "node:timers";
  import { asHost, attribute, currentSink } from "src/eval/output/attribution.ts";
  import { bounded } from "src/eval/run/deadline.ts";
  const pause = (ms = 2) => new Promise((resolve) => setTimeout(resolve, ms));
  async function until(check, what = check) {
    for (const end = Date.now() + 15000; !(await check()); await pause()) {
      if (Date.now() > end) { fs.writeSync(2, "Never held: " + what); process.exit(9); }
    }
  }
  function session() {
    const attribution = attribute();
    const self = { text: "", failures: [], close: () => attribution.close() };
    self.origin = () => attribution.origin({
      colors: false,
      output: (stream, text) => self.text += (stream === "stderr" ? "!" : "") + text,
      failure: (error) => self.failures.push(error?.code ?? error?.message ?? error),
    });
    self.run = (job, ms = 10000) => self.origin().run(() => bounded(ms, job));
    return self;
  }
  const thrower = (message) => () => { throw new Error(message); };
`;

/** Runs a program that asserts for itself, and gives what it printed. */
async function passes(t, runtime, source, flags = []) {
  const command = program(t, runtime, PRELUDE + source);
  command.splice(1, 0, ...flags);
  const { code, stdout, stderr } = await run(t, command);
  assert.equal(code, 0, stdout + stderr);
  assert.equal(stderr, "");
  return stdout;
}

testOnEach("console output reaches the session that caused it, and no one else", async (t, on) => {
  const stdout = await passes(
    t,
    on,
    `const native = console.log;
    const before = console.log = (...args) => native("before", ...args);
    const [a, b] = [session(), session()];
    const chatter = (name) => async () => {
      console.log(name, 1);
      await pause();
      console.log(name, 2);
      setTimeout(() => console.error(name, 3));
    };
    a.run(chatter("a"));
    b.run(chatter("b"));
    assert.equal(console.log, before);
    console.log("host");
    const during = console.log = (...args) => before("during", ...args);
    await until(() => a.text.includes("3") && b.text.includes("3"));
    assert.equal(a.text, "a 1\\na 2\\n!a 3\\n");
    assert.equal(b.text, "b 1\\nb 2\\n!b 3\\n");

    const said = (job) => { a.text = ""; a.run(job); return a.text; };
    assert.equal(said(() => console.log("%s|%d|%i|%f|%j|%o|%c|%%|%s", "s", "4.5", 4.5, "1.5x", { a: 1 }, 7, "x")),
      's|4.5|4|1.5|{"a":1}|7||%|%s\\n');
    assert.equal(said(() => { console.log(); console.info("100%%"); console.debug(1, "%s", null); }), "\\n100%%\\n1 %s null\\n");
    assert.equal(said(() => { console.group("g"); console.warn("x\\ny"); console.groupEnd(); console.groupEnd(); console.dir(1); }),
      "g\\n!  x\\n  y\\n1\\n");
    assert.equal(said(() => { console.count(); console.count(); console.countReset(); console.count(); }),
      "default: 1\\ndefault: 2\\ndefault: 1\\n");
    assert.equal(said(() => { console.assert(true); console.assert(false, "%d left", 2); }), "!Assertion failed: 2 left\\n");
    assert.match(said(() => { console.time("t"); console.timeLog("t", 5); console.timeEnd("t"); console.timeEnd("t"); }),
      /^t: [\\d.]+ms 5\\nt: [\\d.]+ms\\n!Timer 't' does not exist\\n$/);
    assert.match(said(function traced() { console.trace("here"); }), /^!Trace: here\\n +at traced /);
    assert.equal(said(() => console.table([{ 名: 1 }, 2])), [
      "┌─────────┬────┬────────┐",
      "│ (index) │ 名 │ Values │",
      "├─────────┼────┼────────┤",
      "│ 0       │ 1  │        │",
      "│ 1       │    │ 2      │",
      "└─────────┴────┴────────┘\\n"].join("\\n"));
    assert.match(said(() => console.table(Array(1e6).fill(0))), /… 999900 more rows\\n$/);
    assert.equal(said(() => console.log("x".repeat(3e6), 1)).slice(1e6), "… 2000000 more characters and 1 more arguments cut\\n");
    assert.equal(said(() => asHost(() => console.log("as host"))), "");

    let release;
    const late = a.run(() => new Promise((resolve) => release = resolve).then(() => console.log("late")));
    a.close();
    release();
    await late;
    b.close();
    assert.equal(Object.getOwnPropertyDescriptor(console, "log").value, during);`,
  );
  assert.equal(stdout, "before host\nbefore during as host\nbefore during late\n");
});

testOnEach("a stop leaves the host's contexts and requests its own", async (t, on) => {
  const stdout = await passes(
    t,
    on,
    `const own = new hooks.AsyncLocalStorage();
    const server = http.createServer((request, response) => {
      console.log(request.url, own.getStore(), currentSink());
      response.end();
    });
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    const get = (path) => fetch("http://127.0.0.1:" + server.address().port + path).then((r) => r.text());
    const s = session();
    await s.run(() => get("/from-session"));
    await get("/during");
    const spin = () => { for (;;); };
    for (const job of [spin, () => own.run("inner", spin), () => new hooks.AsyncResource("x").runInAsyncScope(spin)]) {
      await own.run("outer", async () => {
        await pause();
        assert.throws(() => s.run(job, 20), { code: "timeout" });
        assert.equal(currentSink(), undefined);
        if (!String(job).includes("AsyncResource")) assert.equal(own.getStore(), "outer");
        await pause();
        assert.equal(currentSink(), undefined);
      });
    }
    await get("/stopped");
    s.close();
    await get("/after");
    assert.equal(s.text, "");
    process.exit(0);`,
  );
  const paths = ["/from-session", "/during", "/stopped", "/after"];
  assert.equal(stdout, paths.map((path) => `${path} undefined undefined\n`).join(""));
});

const LATE_FAILURES = `
  const echo = net.createServer((socket) => socket.on("error", () => {}).end("x")).unref();
  await new Promise((resolve) => echo.listen(0, "127.0.0.1", resolve));
  const silent = net.createServer((socket) => socket.on("error", () => {}).unref()).unref();
  await new Promise((resolve) => silent.listen(0, "127.0.0.1", resolve));
  const cases = {
    timeout: (fail) => setTimeout(fail),
    imported: (fail) => timers.setTimeout(fail),
    interval: (fail) => { const id = setInterval(() => { clearInterval(id); fail(); }); },
    immediate: (fail) => setImmediate(fail),
    tick: (fail) => process.nextTick(fail),
    microtask: (fail) => queueMicrotask(fail),
    rejection: (fail) => Promise.resolve().then(fail),
    awaited: async (fail) => { await pause(); await fs.promises.stat("."); fail(); },
    chained: (fail) => asHost(() => pause().then(() => Promise.reject(new Error("chained")))).then(fail),
    passed: (fail) => pause().then(fail).then(() => {}).then(() => {}),
    returned: async (fail) => { await pause(); return pause().then(fail); },
    resolved: (fail) => new Promise((resolve) => resolve(pause().then(fail))),
    all: (fail) => Promise.all([pause().then(fail)]),
    race: (fail) => Promise.race([pause().then(fail)]),
    fetched: (fail) => { try { fail(); } catch (reason) {
      const controller = new AbortController();
      fetch("http://127.0.0.1:" + silent.address().port, { signal: controller.signal });
      asHost(() => setTimeout(() => controller.abort(reason)));
    } },
    file: (fail) => fs.stat(".", fail),
    socket: (fail) => net.connect(echo.address().port, "127.0.0.1").unref().once("data", fail),
    target: (fail) => { const on = new EventTarget(); on.addEventListener("x", fail); on.dispatchEvent(new Event("x")); },
    abort: (fail) => (globalThis.signal = AbortSignal.timeout(1)).addEventListener("abort", fail),
    emitter: () => setTimeout(() => new EventEmitter().emit("error", new Error("emitter"))),
    ENOENT: () => fs.createReadStream("missing"),
    text: () => setTimeout(() => { throw "text"; }),
  };
  // Deno gives these two no context.
  if (globalThis.Deno) for (const name of ["socket", "abort"]) delete cases[name];
  // In this mode a rejection is announced without its promise.
  const strict = process.execArgv.join().includes("strict");
  if (strict) delete cases.fetched;
  for (const closed of [false, true]) {
    for (const [name, start] of Object.entries(cases)) {
      const s = session();
      s.run(() => void start(thrower(name)));
      if (closed) s.close();
      await until(() => s.failures.length, name);
      await pause();
      assert.deepEqual(s.failures, [name]);
      s.close();
    }
  }
  for (const error of [new Error("blamed"), "blamed"]) {
    const s = session();
    const origin = s.origin();
    s.close();
    setTimeout(() => { origin.blame(error); throw error; });
    await until(() => s.failures.length);
    assert.deepEqual(s.failures, ["blamed"]);
  }
  if (!strict) {
    const s = session();
    s.origin().blame(new Promise((_, reject) => setTimeout(reject, 1, new Error("adopted"))));
    await until(() => s.failures.length);
  }
  console.log("alive");
  process.exit(0);`;

const HANDLERS = `
  for (const event of ["uncaughtException", "unhandledRejection", "uncaughtExceptionMonitor"]) {
    process.on(event, (error) => { console.log(event, error); process.exit(3); });
  }
  for (const event of ["error", "unhandledrejection"]) {
    globalThis.addEventListener?.(event, () => { console.log(event); process.exit(4); });
  }`;

testOnEach("late failures reach their session, open or closed, never the host", async (t, on) => {
  const opened = "const first = session(); first.run(() => setInterval(() => {}, 1e6).unref());";
  const programs = [LATE_FAILURES, HANDLERS + LATE_FAILURES, opened + HANDLERS + LATE_FAILURES];
  for (const source of programs) assert.equal(await passes(t, on, source), "alive\n");
  if (on === "deno") return;
  assert.equal(await passes(t, on, LATE_FAILURES, ["--unhandled-rejections=strict"]), "alive\n");
});

testOnEach("a promise that a session makes or rejects is its own", async (t, on) => {
  const stdout = await passes(
    t,
    on,
    `const s = session();
    let reject;
    new Promise((_, given) => reject = given);
    s.run(() => reject(new Error("rejected")));
    s.run(() => void new Promise((_, given) => reject = given));
    setTimeout(() => reject(new Error("made")));
    await until(() => s.failures.length === 2);
    console.log(s.failures.join());`,
  );
  assert.equal(stdout, "rejected,made\n");
}, { runtimes: ["node"] });

testOnEach("the host's own failures end the same with and without a session", async (t, on) => {
  const command = program(
    t,
    on,
    `${PRELUDE}
    const [kind, handlers, open] = process.argv.slice(2);
    const listen = () => {
      const gone = () => console.log("removed, yet called");
      for (const event of ["uncaughtExceptionMonitor", "uncaughtException", "unhandledRejection"]) {
        process.on(event, gone).once(event, (error) => console.log(event, error.message)).off(event, gone);
      }
      globalThis.addEventListener?.("error", (event) => console.log("event", event.error.message));
    };
    process.on("exit", (code) => console.log("exit", code));
    if (handlers === "before") listen();
    if (open) session().run(() => setInterval(() => {}, 1e6).unref());
    if (handlers === "after") listen();
    console.log(process.listenerCount("uncaughtException"), process.listenerCount("unhandledRejection"));
    setTimeout(() => {
      console.trace("trace");
      setTimeout(() => console.log("alive"), 20);
      if (kind === "throw") throw new Error("own");
      Promise.reject(kind === "reject" ? new Error("own") : "text");
    });`,
  );
  const cases = [[[], "text", "none"]];
  for (const kind of ["throw", "reject"]) {
    for (const handlers of ["none", "before", "after"]) cases.push([[], kind, handlers]);
  }
  for (
    const mode of on === "deno" ? [] : ["strict", "throw", "warn", "none", "warn-with-error-code"]
  ) {
    cases.push([[`--unhandled-rejections=${mode}`], "reject", "none"]);
  }
  for (const [flags, ...args] of cases) {
    const [without, within] = await Promise.all([[], ["open"]].map(async (open) => {
      const result = await run(t, [command[0], ...flags, ...command.slice(1), ...args, ...open]);
      return { ...result, stderr: result.stderr.replace(/\(node:\d+\)/g, "") };
    }));
    assert.match(without.stdout, /^\d \d\n/, without.stderr);
    assert.deepEqual(within, without, `${flags} ${args}: ${JSON.stringify({ within, without })}`);
  }
});

testOnEach("a session causes a collection only where its hooks slow the host", async (t, on) => {
  const stdout = await passes(
    t,
    on,
    `const { default: v8 } = await import("node:v8");
    let asked = false;
    const [owner, key] = globalThis.Bun ? [Bun, "gc"] : [v8, "setFlagsFromString"];
    const real = owner[key];
    owner[key] = (...args) => (asked = true, real(...args));
    const s = session();
    s.run(() => 1 + 1);
    s.close();
    await pause();
    const old = !globalThis.Deno && !globalThis.Bun && parseInt(process.versions.node) < 24;
    assert.equal(asked, old);
    (await import("src/runtime/collect.ts")).collect();
    console.log(asked);`,
  );
  assert.equal(stdout, "true\n");
});

testOnEach("nothing stays installed once no work is left", async (t, on) => {
  const stdout = await passes(
    t,
    on,
    `const { isDeepStrictEqual } = await import("node:util");
    const { storageIsCostly } = await import("src/runtime/async_scope.ts");
    const { collect } = await import("src/runtime/collect.ts");
    // Where pryem does not ask for collections, these stand for the runtime's own.
    if (!storageIsCostly) setInterval(collect, 50).unref();
    process.on("unhandledRejection", () => {});
    const timer = setTimeout(() => {});
    const describe = (owner, keys) => keys.map((key) => Object.getOwnPropertyDescriptor(owner, key));
    const logging = () => describe(console, Object.keys(console));
    const state = async () => [
      logging(),
      describe(process, ["emit", "on", "off", "listenerCount"]),
      describe(globalThis, ["queueMicrotask", "dispatchEvent"]),
      describe(Promise.prototype, ["then"]),
      Reflect.ownKeys(Object.getPrototypeOf(timer)),
      ["uncaughtException", "uncaughtExceptionMonitor", "unhandledRejection"].map((name) => process.listeners(name)),
      // With a promise hook on, Node keeps ids on every promise.
      Object.getOwnPropertySymbols(Promise.resolve()).length,
    ];
    const clean = await state();
    const isClean = async () => isDeepStrictEqual(await state(), clean);
    const idle = session();
    idle.origin();
    assert.ok(await isClean());

    for (const job of [() => 1 + 1, () => console.log("x"), async () => { await pause(); }]) {
      const s = session();
      await s.run(job);
      assert.ok(!await isClean());
      s.close();
      assert.deepEqual(logging(), clean[0]);
      await until(isClean, job);
    }

    let release;
    const gate = new Promise((resolve) => release = resolve);
    const s = session();
    s.run(() => void gate.then(thrower("late")));
    s.close();
    let collected = false;
    const witness = new FinalizationRegistry(() => collected = true);
    witness.register({}, 0);
    await until(() => collected && witness);
    release();
    await until(() => s.failures.length);

    for (let count = 0; count < 10000; count++) {
      const each = session();
      each.origin().run(() => console.log(count));
      each.close();
    }
    await until(isClean, "after many sessions");
    console.log("clean");`,
  );
  assert.equal(stdout, "clean\n");
});
