import assert from "node:assert/strict";
import ts from "typescript";
import { parse } from "../../../src/eval/compile/parse.ts";
import { test, testOnEach } from "../../support/test.js";
import { runChecks } from "../prompt.js";

const PRELUDE = `const log = [];
const note = (tag) => (log.push("made " + tag), function (value, context) {
  const { kind, name, access = {}, metadata } = context;
  log.push([tag, kind, String(name), context.static, context.private, Object.keys(access).sort()]);
  metadata[tag] = kind;
  context.addInitializer(function () {
    log.push(["added", tag, typeof this, kind === "class" || access.has(this)]);
  });
  const init = (first) => (log.push("init " + tag), first + tag);
  if (kind === "field") return init;
  if (kind === "accessor") return { init, get() { return value.get.call(this) + "!" } };
  if (kind !== "class") return function (...all) { return value.apply(this, all) + tag };
});
const open = (tag, fails) => ({ [Symbol.dispose]() { log.push(tag); if (fails) throw tag } });
const slow = (tag, fails) => ({
  async [Symbol.asyncDispose]() { await 0; log.push(tag); if (fails) throw tag },
});
const chain = (e) => e.name === "SuppressedError" ? [chain(e.error), chain(e.suppressed)] : e.name ?? e;
`;

/** Each fills `log`, which must come out as it does from tsc's output. */
const PROGRAMS = [
  `@note("a") @note("b") class A {
    @note("c") @note("d") x = "x"
    plain = log.push("plain")
    @note("e") static s = "s"
    @note("f") m() { return "m" }
    @note("g") static async *n() {}
    @note("h") get v() { return "v" }
    @note("i") set v(to) { log.push(to) }
    @note("j") @note("k") accessor y = "y"
    @note("l") static accessor z
    static { log.push("block") }
    @note("m") ["co" + log.push("key")] = "c"
  }
  const a = new A; a.v = 1; a.y += "2"
  log.push({ ...a }, A.s, a.m(), a.v, a.y, A.z, A.name, { ...A[Symbol.metadata] })
  log.push(Reflect.ownKeys(A.prototype))`,
  `class P {}
  @note("class") class A extends P {
    @note("a") #x = "x"; @note("b") #m() { return "m" }
    @note("c") get #v() { return "v" } @note("d") set #v(to) { log.push(to) }
    @note("e") accessor #y = "y"; @note("f") static #s() { return "s" }
    @note("g") static accessor #t = "t"
    constructor() { log.push("before"); super(); log.push("after") }
    all() { this.#v = 3; this.#y = "z"; return [this.#x, this.#m(), this.#v, this.#y, A.#s(), A.#t] }
  }
  log.push(new A().all())`,
  `const swap = (c) => class Other extends c { other = 1 };
  @swap class A { static self = this; static #n = 4; static n() { return A.#n } static make() { return new A } }
  log.push(A.name, A.self === A, A.n(), A.make().other)`,
  `@((c) => class extends c {}) class A {
    static #n = 1; static #M = Map
    static f() { log.push(1)
      this.#n++
      return [A.#n, new A.#M().size] }
  }
  log.push(A.f())`,
  `const tools = { tag: 5, mark(_, c) { log.push(this.tag, c.name) } };
  const B = @tools.mark class {}, o = { k: @(tools.mark) class { @tools.mark f = () => {} } };
  log.push(B.name, new (@tools.mark class N { accessor a = 1; accessor })().a)`,
  `const made = ["1", "2"].map((tag) => class { @note(tag) x = "" });
  @note("p") class P {} class C extends P { @note("c") m() {} }
  log.push(made.map((M) => new M().x), C[Symbol.metadata].p, P[Symbol.metadata].c, new C().m())`,
  `@note("a") abstract class A<T> {
    @note("b") private readonly x: string = "x";
    @note("c") public static accessor y: string = "y";
    @note("d") protected m<U>(u?: U): string { return "m" }
    private accessor z!: number;
    declare d: number;
    abstract accessor w: number;
    @note("e") q?: string;
    constructor(public p: number) {}
  }
  class B extends A<string> { accessor w = 2; @note("f") override m(): string { return super.m() } }
  log.push(Object.entries(new B(1)).sort(), A.y, new B(2).m())`,
  `for (const bad of [1, () => 1, (_, c) => c.addInitializer(1)]) {
    try { class A { @bad m() {} } } catch (e) { log.push(e.name) }
  }`,
  `{ using a = open("a"), n = null; await using b = slow("b"), c = open("c"); log.push("body") }
  function f() { "use strict"; using a: Disposable = open("f"); return log.push(this) } f()
  class A { static { using s = open("static") } }`,
  `try { using a = open("a", 1); await using b = slow("b", 1); throw "body" } catch (e) { log.push(chain(e)) }
  try { using a = open("a", 1), b = open("b") } catch (e) { log.push(chain(e)) }
  try { using a = open("a"), b = {} } catch (e) { log.push(chain(e)) }`,
  `out: for (using a of [open("1"), open("2"), open("3")]) { if (log.length) break out; continue out }
  for (using a = open("head"); log.length < 4;) { log.push("turn"); continue }
  for await (await using b of [slow("4"), null]) log.push("each")`,
  `function* g() { using a = open("g"); yield 1 } for (const x of g()) break;
  async function* h() { await using a = slow("h"); yield 1 } for await (const x of h()) break;
  log.push(await (async () => { await using a = slow("arrow"); return 2 })())`,
];

const compilerOptions = { target: ts.ScriptTarget.ES2022 };
const data = PROGRAMS.map((program) => ({
  typed: `${PRELUDE}${program}\n;JSON.stringify(log)`,
  oracle: ts.transpile(
    `(async () => {${PRELUDE}${program}\nreturn JSON.stringify(log)})()`,
    compilerOptions,
  ),
}));

const checks = {
  "decorators and using do what tsc's output does": async ({ session, data }) => {
    Symbol.metadata ??= Symbol("metadata");
    for (const { typed, oracle } of data) await session().gives(typed, await (0, eval)(oracle));
  },
  "an input's resources end with it, and its declarations last": async ({ session }) => {
    const { gives, throws } = session();
    await gives("var log = [], open = (n) => ({ n, [Symbol.dispose]() { log.push(n) } }); 0", 0);
    await gives(
      `import { sep } from "node:path"; await using a = open(await f())
      const b = 2; async function f() { return 1 } class C {} using c = open(3); log.length // end`,
      0,
    );
    await gives("[log, a.n, b, await f(), C.name, sep]", [[3, 1], 1, 2, 1, "C", "/"]);
    await throws("b = 3", /TypeError/);
    await throws("using d = open(4); null.x", /TypeError/);
    await gives("log.at(-1)", 4);
    await gives(
      "l: for (using e = open(5); log.length < 4;) { log.push(0); continue l }; log[4]",
      5,
    );
    await gives("7; @(() => {}) export class D { accessor x = 1 }", 7);
    await gives("{ x: new D().x, y: (@(() => {}) class Y {}).name }", { x: 1, y: "Y" });
  },
  // Here tsc's output departs from the standard.
  "decorated members keep super, names, await and yield": async ({ session }) => {
    await session().gives(
      `class A extends Array { @((f) => f) #m() { return super.join() } m() { return this.#m() } }
      A.of(1, 2).m()`,
      "1,2",
    );
    await session().gives("class A { @(() => {}) f = () => {} }; new A().f.name", "f");
    await session().gives(
      `const add = () => (n) => n + 1; class A { @(await add) x = 1 }
      function* g() { return class { @(yield) y = 2 } }
      const it = g(); it.next(); [new A().x, new (it.next(add).value)().y]`,
      [2, 3],
    );
  },
  "a stopped input disposes of its resources": async ({ assert, session }) => {
    const log = [];
    const open = (n) => ({ [Symbol.dispose]: () => log.push(n) });
    const { attempt } = session({ context: { open } });
    const code = "using a = open(1); { using b = open(2); for (;;) Math.random(), open() }";
    assert.ok((await attempt(code, { stretch: 100 })).stopped);
    assert.deepEqual(log, [2, 1]);
  },
  "errors name the cause, where it was typed": async ({ assert, session }) => {
    const { attempt, throws, gives } = session();
    await throws("using a = {}", /^TypeError: Cannot dispose of "a": it has no \[Symbol.dispose\]/);
    await throws("using a: null = null\n  nope", /at input 2:2:\d$/);
    await throws(
      "using a = { [Symbol.dispose]() { throw Error('late') } }; throw Error('early')",
      /^SuppressedError[^]*Error: early[^]*Error: late/,
    );
    await throws("@a let b", /must stand before a class/);
    await throws("class A { m(@a b: number) {} }", /parameter cannot have one/);
    for (
      const code of [
        "@(1) class A {}",
        "var o; @o.p class A {}",
        "@(() => {}) class A {}; A()",
        "@(() => {}) class A { static x = this.no() }",
        "class A { @(() => { throw Error() }) m() {} }",
        "using a = { [Symbol.dispose]() { throw Error() } }; throw 1",
      ]
    ) assert.doesNotMatch((await attempt(code)).error.stack, /pryem|‹|›/);
    const source = "function f() { using a = null; return @f class B { @f accessor x = 1 } }";
    await gives(`${source}; String(f)`, source);
  },
  "type arguments are told from comparisons": async ({ assert, session }) => {
    const { gives, attempt } = session();
    await gives("const f = (x) => x, a = 1, b = 2; f<A>(5)", 5);
    await gives("[f<A, B>(1), f<A<B>>(2), f<A | B>(3), f<{ a: A }>(4)]", [1, 2, 3, 4]);
    await gives("{ n: new Set<string>('ab').size, s: String.raw<A>`s` }", { n: 2, s: "s" });
    await gives("[a < b > (0), a<b && b>(0), a<b>0]", [true, true, true]);
    await gives("[a < b > (0), f<A>(1), f < A[] > (2)]", [true, 1, 2]);
    assert.deepEqual(await attempt("f < A > (6)", { filename: "a.mts" }), { value: 6 });
    assert.deepEqual(await attempt("a<b>(0)", { filename: "a.js" }), { value: true });
  },
  "a decorator waits for its class": async ({ assert, isIncomplete }) => {
    for (const code of ["@a", "@a.b(1)\n", "class A { @a", "using a ="]) {
      assert.equal(await isIncomplete(code), true, code);
    }
    assert.equal(await isIncomplete("@a class A {}"), false);
  },
};

testOnEach("lowered syntax", (t, runtime) => runChecks(t, runtime, checks, { data }));

test("an import keeps its phase, in TypeScript too", async () => {
  const phases = {
    "import defer * as a from 'a'": "defer",
    "import source a from 'a'": "source",
    "import source from 'a'": undefined,
    "import.defer('a')": "defer",
    "import.source('a')": "source",
  };
  for (const [code, phase] of Object.entries(phases)) {
    for (const rest of ["", "; /* import defer */ let b: B"]) {
      const [node] = (await parse(code + rest)).body;
      assert.equal((node.expression ?? node).phase, phase, code + rest);
    }
  }
  await assert.rejects(parse("new import.defer('a')"), /Cannot use new/);
});
