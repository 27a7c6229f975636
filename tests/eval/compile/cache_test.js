import { testOnEach } from "../../support/test.js";
import { runChecks } from "../prompt.js";

const checks = {
  "a repeated input follows declarations, cd and the context": async ({ session }) => {
    const context = { x: 1 };
    const { scope, gives, throws } = session({ context, target: { t: 0 } });
    const reads = (x, t) => gives("[x, [0].map(() => x)[0], await x, this.t]", [x, x, x, t]);
    for (let run = 0; run < 20; run++) await reads(1, 0);
    context.x = 2;
    await reads(2, 0);
    scope.entered.push({ x: 3, t: 1 });
    await reads(3, 1);
    scope.entered.pop();
    await reads(2, 0);
    delete context.x;
    await throws("[x, [0].map(() => x)[0], await x, this.t]", /x is not defined/);
    await gives("let x = 4", undefined);
    await reads(4, 0);
  },
  "each run makes its own values, and its functions keep their place": async ({ session }) => {
    const made = [];
    const { scope, gives } = session({ context: { made } });
    for (const x of [1, 2]) {
      scope.entered[0] = { x };
      await gives("void made.push([() => x, /a/g, class { #a; static has = (v) => #a in v }])");
      await gives("void made.push(((strings) => strings)`a`)");
      await gives("const n = x * 10", undefined);
    }
    await gives("[made[0][0](), made[2][0](), n]", [1, 2, 20]);
    await gives("[made[0][1] === made[2][1], made[1] === made[3]]", [false, false]);
    await gives("made[0][2].has(new made[2][2]())", false);
  },
  "each run has its own deadline and origin": async ({ assert, session, origin }) => {
    const context = { spins: false };
    const { attempt } = session({ context }), code = "while (spins); () => { throw 7 }";
    const blamed = [[], []], made = [];
    for (const own of blamed) {
      made.push(await attempt(code, { origin: { ...origin, blame: (error) => own.push(error) } }));
    }
    assert.throws(made[1].value);
    assert.deepEqual(blamed, [[], [7]]);
    context.spins = true;
    assert.match((await attempt(code, { stretch: 20 })).stopped.message, /for 20 ms/);
  },
  "a stack names the latest run, and a file name gives the language": async (kit) => {
    const { assert, session } = kit, { attempt, throws } = session({ context: { f: 1, a: 2 } });
    for (const run of [1, 2, 3]) {
      await throws("\n throw Error()", RegExp(`at input ${run}:2:\\d+$`));
    }
    const read = (filename) => attempt("f < a > (0)", { filename });
    assert.deepEqual(await read("one.js"), { value: true });
    assert.match((await read("one.ts")).error.stack, /f is not a function[^]*one\.ts/);
    assert.match((await read("two.ts")).error.stack, /two\.ts/);
  },
  "it is bounded, a session's own, and gone with the session": async ({ assert, session }) => {
    const { cached } = await import("src/eval/compile/cache.ts");
    const one = session(), two = session();
    await one.gives("1 + 1", 2);
    const first = cached(one.scope, "1 + 1");
    assert.equal(cached(two.scope, "1 + 1"), undefined);
    for (let n = 0; n < 130; n++) await Promise.all([two.gives(`${n}`, n), one.gives("1 + 1", 2)]);
    assert.equal(cached(one.scope, "1 + 1").script, first.script);
    assert.deepEqual(["2", "3"].map((code) => !!cached(two.scope, code)), [false, true]);
    const long = (n, length) => `${n} // ${"x".repeat(length)}`;
    await two.gives(long(0, 30_000), 0);
    assert.equal(cached(two.scope, long(0, 30_000)), undefined);
    for (let n = 0; n < 13; n++) await two.gives(long(n, 20_000), n);
    assert.deepEqual([0, 1].map((n) => !!cached(two.scope, long(n, 20_000))), [false, true]);
    two.scope.close();
    await two.gives("5", 5);
    assert.equal(cached(two.scope, long(12, 20_000)) ?? cached(two.scope, "5"), undefined);
  },
  "it keeps none of the service's objects": async ({ assert, session }) => {
    const { collect } = await import("src/runtime/collect.ts");
    const context = {}, { gives } = session({ context }), refs = [];
    for (let run = 0; run < 10; run++) {
      refs.push(new WeakRef(context.shop = { rows: [run], sum: () => run }));
      await gives("{ const own = shop; own.rows.map(() => own.sum())[0] }", run);
    }
    delete context.shop;
    for (let tries = 0; tries < 100 && refs.some((ref) => ref.deref()); tries++) {
      await new Promise((resolve) => setTimeout(resolve));
      collect();
    }
    assert.deepEqual(refs.filter((ref) => ref.deref()), []);
  },
};

testOnEach("compiled inputs", (t, runtime) => runChecks(t, runtime, checks));
