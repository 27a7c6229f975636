/** Sequences of inputs on which a rewrite is easily wrong. */
export const WRITTEN = [
  ["let f = () => 1, g = function () {}, C = class {}", "[f.name, g.name, C.name]"],
  ["var f; f ??= (() => 1); [g = () => 2] = []; ({ h = class {} } = {}); [f.name, g.name, h.name]"],
  ["(function () {}).name", "(() => {})", "let a = 4, b = 2", "a/b", "/a/", "({ a, b })"],
  ["let a\n(function () { return 1 })", "let b = 1\nb\n++b", "b\nawait b", "await\nb"],
  ["{}", "{ a: 1 }", "{ 1; 2 }", "let a = 1", "{ a }", "{ a; }", "{ a: 1 } 2", "'text'", "; 1 ;;"],
  [
    "class A { n = 2; m = String(this.n); f = () => 1 }",
    "((a, { b = String(a) } = {}) => [b, new A()])(1)",
  ],
  ["a; let a = 1"],
  ["typeof a; let a"],
  ["'use strict'; nope = 1", "'use strict'; (function () { return this })()", "x = 1; delete x"],
  ["'use strict'; { function f() {} } typeof f", "if (1) function g() {}", "typeof g"],
  ["{ let f = 1; { function f() {} } } typeof f", "switch (1) { case 1: function g() {} } g.name"],
  ["function f(a, b = 2) { var a; return [a, b, arguments.length] }", "[f(1), f.length, `${f}`]"],
  [
    "function f(a) { arguments[0] = 2; return a }; f(1)",
    "function g(a, a) { var a; return a }; g(1, 2)",
  ],
  [
    "function f() { return f }; var g = f; f = 1; g()",
    "(function h() { h = 1; return typeof h })()",
  ],
  ["function F() { this.t = new.target === F }; new F().t", "F.prototype.constructor === F"],
  [
    "async function f() { return [arguments[0], (() => arguments[1])(), { arguments }] }",
    "await f(1, 2)",
  ],
  ["function F() { return (async () => [typeof new.target, arguments[0]])() }", "await new F(1)"],
  [
    "class A { get v() { return this.n } m() { return this.n } static s = 1 }",
    "class B extends A { #p = 2\n n = 1\n static { this.t = A.s }\n constructor() { super() }\n" +
    "async m() { await 0; super.w = 5; return [super.m(), super.v, this.#p, this.w] }\n" +
    "*g() { yield super.m() }\n a = async () => super.v }",
    "[await new B().m(), [...new B().g()], await new B().a(), B.t, `${B}`]",
  ],
  [
    "var log = []; function* g() { try { log.push(yield 1) } finally { yield 2; log.push(3) } }",
    "var i = g(); [i.next(), i.next('a'), i.next(), (i = g()).next(), i.return(7), i.next(), log]",
  ],
  [
    "async function* g() { try { yield await 1; yield* [2]; yield } finally { yield await 9 } }",
    "var i = g(); [await i.next(), await i.return(7), await i.next(), await i.next()]",
    "var all = []; for await (var v of g()) all.push(v); all",
    "async function* h() { try { return Promise.reject(1) } catch { yield 2 } }; await h().next()",
    "async function* k() { try { yield 1 } finally { return 5 } }; i = k(); i.next(); await i.return(1)",
  ],
  [
    "var log = []; async function* g() { try { yield 1; yield 2 } finally { await 0; log.push('end') } }",
    "a: for await (const x of g()) for await (const y of g()) { log.push([x, y]); continue a }",
    "try { for await (const x of g()) throw x } catch (e) { log.push(e) }; log",
    "await (async () => { for await (const [x = 3] of [[]]) return x })()",
  ],
  [
    "var log = []; async function f(n) { log.push(n); await 0; log.push(n) }",
    "f(1).then(() => log.push('f')); Promise.resolve().then(() => log.push(2))" +
    ".then(() => log.push(3)).then(() => log.push(4)); await f(5); await 0; await 0; log",
  ],
  ["let a = 1", "with ({ b: 2 }) a + b", "eval('a = 5')", "((b) => eval('a + b'))(1)"],
  ["for (var i = 0, j; i < 2; i++); for (var k in { p: 1 }); for (var [m] of [[4]]); [i, j, k, m]"],
  ["var fs = []; for (let i = 0; i < 2; i++) fs.push(() => i); [fs.map((f) => f()), typeof i]"],
  ["const t = (s, v) => s[0] + v, n = 1; t`a${n}`", "nope?.()", "t?.(['b'], n)", "-await n ** 2"],
  [
    "function f(a = eval('var z = 1'), b = () => z) { eval('var y = 2; function g() {}'); return [b(), y, g.name, typeof x] }",
    "f()",
    "typeof y",
  ],
  ["var a = 1; eval('var a = 2, b = 3; function g() { return 4 }'); [a, b, g()]", "[a, b]"],
  ["function f() { eval('1'); made = 1; return delete made }; [f(), typeof made]"],
  ["await (async function (a) { eval('var q = a'); await 0; arguments[0] = 5; return [q, a] })(1)"],
  ["var M = class { static name() {} }, N = class { static n = this.name }; [typeof M.name, N.n]"],
  ["var __proto__ = () => 1; __proto__.name"],
  ["var yield = 1, async = 2; yield: for (const x of [yield]) break yield; [yield, (yield => yield)(async)]"],
  ["await (async (yield) => { let async; for await (async of [yield]); return async })(3)"],
  ["class A {}; class B extends A { constructor() { (async () => super())() } }; new B() instanceof A"],
  [
    "var o = {}; try { o.f() } catch ({ message }) { message }",
    "try { o() } catch (e) { e.message }",
  ],
  [
    "var f = () => o; var o = {}; try { f().g() } catch (e) { e.message }",
    "try { new o } catch (e) { e.message }",
  ],
  [
    "var n = 1; await (async () => n.x())().catch((e) => e.message)",
    "try { [...n] } catch (e) { e.message }",
  ],
  [
    "function f(p = eval('var arguments')) {}; f()",
    "((p = eval('var arguments = 1'), q = () => arguments) => { function arguments() {} return [q(), typeof arguments] })()",
    "await (async (p = eval('var arguments = 1'), q = () => arguments) => { let arguments = 2; return [q(), arguments] })()",
    "await ({ async *m(p = eval('var arguments')) {} }).m().next()",
  ],
  ["await import(Symbol()).catch((e) => e.name)"],
  ["try { throw 1 } catch (e) { var e = 2 } e", "l: try { 1 } finally { 2; break l }"],
];

/** A seeded sequence of inputs that end, and that declare no name in two ways. */
export function generate(seed) {
  const random = (n) => (seed = Math.imul(seed, 1664525) + 1013904223 >>> 0, (seed >>> 12) % n);
  const pick = (...choices) => choices[random(choices.length)];
  const one = (...makers) => pick(...makers)();
  const end = () => pick(";", ";", "\n", " // c\n");
  let labels = 0;

  const name = () => pick("v", "w", "a", "b", "c", "f");
  const value = (depth, can) => {
    if (depth <= 0) return pick(random(9), random(9), "'s'", name(), name());
    const inner = () => value(depth - 1, can);
    const plain = () => value(depth - 1, {});
    return one(
      inner,
      () => `${inner()} ${pick("+", "/", "&&", "||", "===")} (${inner()})`,
      () => `(${pick("v", "w", "a", "b")} ${pick("=", "+=", "||=")} ${inner()})`,
      () => `[${inner()}, { ${name()} }]`,
      () => `typeof ${name()}`,
      () => `\`<\${${inner()}}>\``,
      () => `((${pick("v", "a", "p")}) => ${plain()})(${inner()})`,
      () => `(v = ${pick("", "async ")}() => ${plain()}).name + v`,
      () => `(function (w) { ${block(depth - 1, {})} return ${plain()} })(${inner()})`,
      () => `(function (w) { eval("var v = w"); return [v, ${plain()}] })(${inner()})`,
      () => `((p = eval("var a = 7"), q = () => a) => [q(), ${plain()}])()`,
      () => `(function (w) { var w = ${plain()}; return arguments[0] })(${inner()})`,
      () => `(function (yield, async) { return [yield, async, ${plain()}] })(${inner()}, 1)`,
      () => `typeof (v = class { ${pick("", "static name = 1", "static name() {}")} }).name`,
      () => can.await ? `await (${inner()})` : inner(),
      () =>
        can.await
          ? `await (async (a) => { ${block(depth - 1, { await: true })} return a })(${inner()})`
          : inner(),
    );
  };
  const block = (depth, can) => {
    const local = pick("", "", `let ${pick("a", "b")} = ${random(9)};`, "const c = 0;");
    return local + Array.from({ length: random(3) }, () => statement(depth, can)).join(" ");
  };
  const statement = (depth, can) => {
    const test = () => value(1, can);
    const simple = [
      () => `0, ${value(depth, can)}${end()}`,
      () => `${random(9)};`,
      () => `var ${pick("v", "w")}${pick("", ` = ${test()}`)}${end()}`,
      () => pick(";", ...can.jumps ?? [], ...can.jumps ?? []),
    ];
    if (depth <= 0) return one(...simple);
    const body = (...jumps) =>
      `{ ${block(depth - 1, { ...can, jumps: [...can.jumps ?? [], ...jumps] })} }`;
    const loop = () => body("break;", "continue;");
    const label = `l${labels++}`;
    return one(
      ...simple,
      () => `if (${test()}) ${body()}${pick("", ` else ${body()}`)}`,
      () => `for (let i = 0; i < ${random(3)}; i++) ${loop()}`,
      () =>
        `for ${can.await ? pick("", "await") : ""} (${
          pick("var w", "const a", "v")
        } of [1, 2]) ${loop()}`,
      () => `do ${loop()} while (0);`,
      () => `${label}: ${body(`break ${label};`)}`,
      () => `switch (${random(3)}) { case 0: ${body("break;")} default: ${body("break;")} }`,
      () => `try { ${body()} ${pick("", "throw 1")} } catch (${pick("e", "a")}) { ${body()} }`,
      () => `try ${body()} finally ${body()}`,
      () => `{ function f() { return ${value(0, {})} } };`,
    );
  };
  const input = () =>
    pick("", "", `let a = ${random(9)};`, `let [b = 3] = [];`, "function f(x) { return x }") +
    Array.from({ length: 1 + random(3) }, () => statement(3, { await: true })).join(" ");
  const first = "var v = 1, w; let a = 2, b; const c = 3; function f() {}";
  return [first, input(), input(), input(), "[v, w, a, b, c, f]"];
}
