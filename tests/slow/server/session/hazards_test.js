import assert from "node:assert/strict";
import { pryem, startHost, type } from "../../../support/hosts.js";
import { rawPeer } from "../../../support/peer.js";
import { testOnEach } from "../../../support/test.js";
import { keepAsking, WEB } from "../../../support/traffic.js";
import { eventually } from "../../../support/wait.js";

const HOST = `${WEB}
  const state = { ticks: 0 };
  const spin = () => { for (;;); };
  const later = (job) => void setTimeout(job, 300);
  const big = {
    map: new Map(Array.from({ length: 1e6 }, (_, at) => [at, at])),
    array: Array.from({ length: 1e6 }, (_, at) => at),
    text: "x".repeat(1e8),
  };
  await serve({
    context: { state, spin, later, big, shutDown: () => process.exit(9) },
    limits: { stretch: 300, maxStretch: 5000, output: 1e6 },
  });`;

const HELD = /held the event loop for 300 ms/;
const REFUSED = /is refused.*"exit".*process\.kill\(process\.pid\)/;
const INSPECT = `Symbol.for("nodejs.util.inspect.custom")`;

/** What is typed, and what the session must show, at once or later. */
const HAZARDS = {
  "a loop": ["for (;;);", HELD],
  "a loop that catches": ["for (;;) try { spin() } catch {}", HELD],
  "a regex": [`for (;;) /^(a+)+$/.test("a".repeat(50) + "!")`, HELD],
  "a host function after await": ["await 0; spin()", HELD],
  "a microtask loop": ["for (;;) await 0", HELD],
  "a microtask chain": ["(function f() { queueMicrotask(f) })()", HELD],
  "a promise chain": ["(function f() { Promise.resolve().then(f) })()", HELD],
  "a nextTick chain": ["(function f() { process.nextTick(f) })()", HELD],
  "a loop in a timer": ["void setTimeout(() => { for (;;); })", HELD],
  "a loop in an interval": ["void setInterval(() => { for (;;); }, 1)", HELD],
  "a host function as a timer": ["void setInterval(spin, 1)", HELD],
  "a timer that renews itself": ["void setTimeout(function f() { setTimeout(f); spin() })", HELD],
  "a callback that the host calls": ["later(() => spin())", HELD],
  "a promise that never settles": ["await new Promise(() => {})", /Timed out after 1.5 s/],
  "a custom inspect method": [`({ [${INSPECT}]: spin })`, HELD],
  "a getter": ["({ get a() { spin() } })", /a: \[Getter\]/],
  "a thrown getter": ["throw { get message() { spin() }, get stack() { spin() } }", /./],
  "endless recursion": ["(function f() { f() })()", /RangeError/],
  "a million entries": ["big.map", /999,?9\d\d more/],
  "a million items": ["big.array", /999,?9\d\d more/],
  "a 100 MB string": ["big.text", /more char/],
  "a cycle": ["const c = {}; c.c = c", /Circular/],
  "a revoked proxy": [
    "const r = Proxy.revocable({}, {}); r.revoke(); ({ p: r.proxy })",
    /revoked/i,
  ],
  "a flood of output": [`for (;;) console.log("x".repeat(1000))`, /output dropped/],
  "a flood of timers": ["for (;;) setTimeout(() => {}, 1e6)", /held the event loop|100000 timers/],
  "process.exit": ["process.exit(1)", REFUSED],
  "process.abort": ["process.abort()", REFUSED],
  "an imported exit": [`import { exit as quit } from "node:process"; quit(1)`, REFUSED],
  "an exit in a timer": ["void setTimeout(() => process.exit(1))", REFUSED],
  "an exit as a timer": ["void setTimeout(process.exit)", REFUSED],
  "a host function that exits": ["shutDown()", REFUSED],
  "Deno.exit": ["(globalThis.Deno ?? process).exit(1)", REFUSED],
};

testOnEach("no hazard takes the service down, or the session", async (t, runtime) => {
  const host = await startHost(t, runtime, HOST);
  const allAnswered = await keepAsking(t, host);
  let late = "";
  const session = await host.connect({ onOutput: (text) => void (late += text) });
  await session.evaluate("let mine = 42");
  for (const [name, [line, expected]] of Object.entries(HAZARDS)) {
    await t.step(name, async () => {
      late = "";
      const shown = await type(session, line, { timeout: 1500 });
      await eventually(() => expected.test(shown + late), {
        what: () => (shown + late).slice(-300),
      });
      if (/timers/.test(shown)) await type(session, "jobs --cancel all");
      assert.equal(await type(session, "jobs"), "No jobs.");
      assert.equal(await session.evaluate("mine"), 42);
    });
  }

  await t.step("a stopped input does not resume", async () => {
    const code = "await new Promise((r) => state.go = r); state.resumed = true";
    await assert.rejects(session.evaluate(code, { timeout: 50 }), { code: "timeout" });
    await session.evaluate("state.go(); await new Promise((r) => setTimeout(r, 20))");
    assert.equal(await session.evaluate("state.resumed"), undefined);
  });

  await t.step("a value past limits.output is refused whole", async () => {
    const { code, stdout, stderr } = await pryem(t, ["eval", host.url, "big.text", "--json"]);
    assert.deepEqual({ code, stdout }, { code: 5, stdout: "" });
    assert.match(stderr, /limit/);
    await assert.rejects(session.evaluate("big.array"), { code: "too-large" });
  });

  await t.step("a client raises the stretch, up to the server's cap", async () => {
    const busy = "for (const end = Date.now() + 400; Date.now() < end;); 1";
    assert.equal(await session.evaluate(busy, { stretch: 4000 }), 1);
    const capped = await startHost(t, runtime, "await serve({ limits: { stretch: 50 } })");
    const asked = (await capped.connect()).evaluate(busy, { stretch: 4000 });
    await assert.rejects(asked, /for 50 ms/);
  });

  await t.step("a client that does not read costs bounded memory", async () => {
    const deaf = rawPeer(t, host.url);
    await deaf.login();
    deaf.socket.pause();
    const code = `for (; state.ticks < 400; state.ticks++) {
      for (let at = 0; at < 50; at++) console.log("y".repeat(10000));
      await new Promise((resolve) => setImmediate(resolve));
    }`;
    deaf.send({ op: "eval", id: 1, code });
    await eventually(async () => await session.evaluate("state.ticks") === 400);
    deaf.socket.resume();
    let received = 0;
    for (let frame; (frame = await deaf.next()).op === "output";) received += frame.text.length;
    // Of 200 MB, the host held its 1 MB, and the two kernel buffers the rest.
    assert.ok(received < 40e6, `${received} bytes were held`);
  });
  await allAnswered();

  await t.step("the explicit way stops the host", async () => {
    await session.evaluate("process.kill(process.pid)").catch(() => {});
    assert.equal((await host.exited).signal, "SIGTERM");
  });
});

testOnEach("the service's own exit works while a session is open", async (t, runtime) => {
  const source = `const state = {}; setInterval(() => state.done && process.exit(7), 5);
    await serve({ context: { state } });`;
  const host = await startHost(t, runtime, source);
  await (await host.connect()).evaluate("state.done = true");
  assert.equal((await host.exited).code, 7);
});
