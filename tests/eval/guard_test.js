import { testOnEach } from "../support/test.js";
import { runChecks } from "./prompt.js";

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
    const { attempt } = session({ context: { spin: new Function("for (;;);") } });
    const calls = {
      "() => { for (;;); }": (f) => f(),
      "(a = spin()) => a": (f) => f(),
      "(class { a = spin() })": (C) => new C(),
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
  "an abandoned input never resumes, but its functions work": async ({ assert, session }) => {
    let open, started;
    const gate = new Promise((resolve) => open = resolve);
    const running = new Promise((resolve) => started = resolve);
    const { attempt, gives } = session({ context: { gate, started } });
    const abandon = new AbortController();
    const pending = attempt(
      "let n = 0; async function f() { await gate; return ++n }; f(); started(); await gate; n++",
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
