import { testOnEach } from "../../support/test.js";
import { runChecks } from "../prompt.js";

const checks = {
  "an input that holds the loop is stopped, and the session lives": async ({ assert, session }) => {
    const spin = new Function("for (;;);");
    const { attempt, gives } = session({ context: { spin } });
    await attempt("let kept = 1; async function late() { await 0; spin() }");
    for (
      const code of [
        "for (;;);",
        "await 0; spin()",
        "for (;;) await 0",
        "for (;;) try { await late() } catch {}",
        "await (async () => { for (;;) await 0 })()",
        "for await (const _ of (async function* () { for (;;) yield 1 })());",
      ]
    ) assert.equal((await attempt(code, { stretch: 40 })).stopped?.code, "timeout", code);
    await gives("kept", 1);
  },
  "every kind of function is stopped when the host calls it": async (kit) => {
    const { assert, session, blamed } = kit;
    const { attempt } = session();
    const calls = {
      "() => { for (;;); }": (f) => f(),
      "(a = (() => { for (;;); })()) => a": (f) => f(),
      "(function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2) })": (f) => f(80),
      "() => { for (;;) try { for (;;); } catch {} }": (f) => f(),
      "() => { for (;;) (() => { for (let i = 0; i < 1e6; i++); })() }": (f) => f(),
      "() => { class A { static { for (;;); } } }": (f) => f(),
      "async () => { for (;;) try { await Promise.reject() } catch {} }": (f) => f(),
      "async () => { for await (const _ of (function* () { for (;;) yield })()); }": (f) => f(),
      "(async function f() { await 0; await f() })": (f) => f(),
      "({ get a() { for (;;); } })": (o) => o.a,
      "(class { constructor() { for (;;); } })": (C) => new C(),
      "(function* () { yield 1; for (;;); })": (f) => [...f()],
      "async () => { await 0; for (;;); }": (f) => f(),
      "async () => { for (;;) await 0 }": (f) => f(),
      "(async function* () { await 0; for (;;); })": (f) => f().next(),
      "(function f() { return Promise.resolve().then(f) })": (f) => f(),
    };
    for (const [code, call] of Object.entries(calls)) {
      let made;
      // On a busy machine even making the function can pass so short a deadline.
      do made = await attempt(code, { stretch: 40 }); while (made.stopped);
      const error = await new Promise((done) => done(call(made.value))).catch((error) => error);
      assert.equal(error?.code, "timeout", code);
      assert.ok(blamed.includes(error), code);
    }
  },
  "a stop runs every finally block, and cannot be swallowed": async ({ assert, session }) => {
    const log = [];
    const locked = (job) => {
      try {
        return job();
      } finally {
        log.push("freed");
      }
    };
    const swallow = (job) => {
      try {
        job();
      } catch {
        log.push("swallowed");
      }
    };
    const exclusive = (job) => job().finally(() => log.push("freed"));
    const pause = () => new Promise((done) => setTimeout(done, 1));
    const { attempt } = session({ context: { log, locked, swallow, exclusive, pause } });
    await attempt("function spin() { for (;;); } function note(text) { log.push(text) }");
    const cases = {
      "locked(spin); note('on')": ["freed"],
      "try { spin() } catch { note('on') } finally { note('a'); note('b') }": ["a", "b"],
      "swallow(spin); note('on')": ["swallowed"],
      "if (!swallow(spin)) note('on')": ["swallowed"],
      "new Promise(spin).catch(() => note('on')).catch(Boolean); note('on')": [],
      "for (;;) try { spin() } finally { continue }": [],
      "note((() => { try { spin() } finally { return 'on' } })())": [],
      "try { spin() } finally { note('a'); for (;;) try { spin() } catch {} }": ["a"],
      "try { for (;;) await 0 } finally { await pause(); note('a') }": ["a"],
      "await exclusive(async () => { await 0; spin() }); note('on')": ["freed"],
      "await Promise.resolve().then(spin).finally(() => note('a'))": ["a"],
      "for await (const _ of { [Symbol.asyncIterator]: () => ({ next: () => ({}), return: () => (note('a'), {}) }) });":
        ["a"],
    };
    for (const [code, expected] of Object.entries(cases)) {
      const { stopped } = await attempt(code, { stretch: 60 });
      assert.match(stopped?.message ?? code, /^Stopped: it held/, code);
      await new Promise((done) => setTimeout(done, 20));
      assert.deepEqual([code, log.splice(0)], [code, expected]);
    }
  },
  "a patch is not stopped for being called often, or for calling something slow": async (kit) => {
    const { assert, session } = kit;
    const busy = (job = () => {}) => {
      for (const end = performance.now() + 120; performance.now() < end;) job();
      return "done";
    };
    const { attempt } = session({ context: { busy } });
    const patch = async (code) => {
      for (;;) {
        const { value } = await attempt(code, { stretch: 40 });
        if (value) return value;
      }
    };
    const small = await patch(
      "(n) => { for (let i = 0; i < 3000; i++) n = Math.abs(n); return n }",
    );
    assert.equal(busy(() => small(1)), "done");
    assert.equal((await patch("(job) => busy(job)"))(() => small(1)), "done");
    assert.equal((await patch("() => { for (let i = 0; i < 3; i++) busy(); return 1 }"))(), 1);
    assert.equal(
      await (await patch("async () => { await 0; busy(); return await busy() }"))(),
      "done",
    );
    const ids = (await patch("(function* () { for (let i = 0;;) yield i++ })"))();
    assert.equal(busy(() => ids.next()), "done");
  },
  "a patch keeps its names, and sees them change": async ({ assert, session }) => {
    const context = { rate: 2 };
    const { attempt, scope } = session({ context });
    await attempt("let calls = 0, fee = 1");
    scope.entered.push({
      base: 100,
      rate: 3,
      bonus() {
        return this.base;
      },
    });
    const { value: inside } = await attempt("() => bonus() + rate");
    scope.entered.pop();
    const { value: price } = await attempt("(n) => (calls++, Math.round(n * rate + fee))");
    const often = (job) => Array.from({ length: 50 }, job).pop();
    assert.deepEqual([often(inside), often(() => price(5))], [103, 11]);
    context.rate = 4;
    assert.equal(price(5), 21);
    await attempt("const fee = 2, rate = 1");
    assert.equal(often(() => price(5)), 7);
    assert.deepEqual(await attempt("calls"), { value: 101 });
  },
  "a function is itself, whoever calls it": async ({ assert, session }) => {
    const { attempt, gives } = session();
    const sources = {
      "function (a) { var g; function g() { return 1 } function a() {} return [g(), g.name, a.name] }":
        [1, "g", "a"],
      "function () { 'use strict'; function g() { return 1 } function g() { return 2 } return g() }":
        2,
      "async function () { const all = []; a: for await (const x of [1, 2]) { for await (const y of [3, 4]) { all.push(x * y); continue a } } return all }":
        [3, 6],
      "async () => { async function* g() { try { yield 1; yield* [2] } finally { yield 3 } } const all = []; for await (const x of g()) all.push(x); return all }":
        [1, 2, 3],
    };
    for (const [source, expected] of Object.entries(sources)) {
      const { value } = await attempt(`var f = (${source}); f`);
      assert.deepEqual(await value(), expected);
      assert.equal(String(value), source);
      await gives("await f()", expected);
    }
  },
  "endless recursion throws while there is stack left": async ({ session }) => {
    const { throws } = session();
    await throws("async function g() { await g() }; await g()", /RangeError/);
    await throws("(function f() { f(); f() })()", /RangeError/);
  },
  "an abandoned input never resumes, but its functions work": async ({ assert, session }) => {
    let open, started;
    const gate = new Promise((resolve) => open = resolve);
    const running = new Promise((resolve) => started = resolve);
    const { attempt, gives } = session({ context: { gate, started } });
    const abandon = new AbortController();
    const pending = attempt(
      "let n = 0; async function f() { await gate; return ++n }; f().catch(Boolean); started(); await gate; n++",
      { signal: abandon.signal },
    );
    await running;
    abandon.abort("enough");
    assert.deepEqual(await pending, { stopped: "enough" });
    open();
    await gives("await f()", 1);
  },
  "an async function resumes as the work of its caller": async ({ session, assert }) => {
    let who;
    const as = (name) => ({ origin: { run: (job) => (who = name, job()), blame() {} } });
    const { attempt } = session({ context: { who: () => who } });
    await attempt("async function f() { await 0; return who() }", as("author"));
    assert.deepEqual(await attempt("f()", { ...as("caller"), settle: true }), { value: "caller" });
  },
  "recursion can go deep": async ({ session }) => {
    await session().gives("function down(n) { return n && 1 + down(n - 1) }; down(2500)", 2500);
  },
};

testOnEach("deadlines", (t, runtime) => runChecks(t, runtime, checks));
