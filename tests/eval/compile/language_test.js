import { testOnEach } from "../../support/test.js";
import { CASES, runChecks } from "../prompt.js";

const checks = {
  "every listed case holds": async ({ assert, session, data }) => {
    for (const { name, inputs, value, error } of data) {
      const { attempt } = session();
      let result;
      for (const input of inputs) result = await attempt(input);
      assert.deepEqual([name, result.value, result.error?.name], [name, value, error]);
    }
  },
  "a declaration that fails leaves the earlier one": async ({ session }) => {
    const { gives, throws } = session();
    await gives("const a = 1", undefined);
    await throws("let a = missing, b = 2", /missing is not defined/);
    await gives("[a, typeof b]", [1, "undefined"]);
    await gives("class a {}; typeof a", "function");
  },
  "a script is a main module of either kind": async ({ session }) => {
    const { gives } = session();
    await gives("export default function main() { return 1 }; import.meta.main && main()", 1);
    await gives("export default class {}\nexport * from 'node:os'\nexport { main as go }; 2", 2);
    await gives("export default { a: 1 }", { a: 1 });
    await gives("module.exports.a = 1; [exports.a, require.main === module]", [1, true]);
    await gives(
      "[__dirname, __filename].join() === [import.meta.dirname, import.meta.filename].join()",
      true,
    );
    await gives(
      "import.meta.resolve('./near.mjs') === new URL('near.mjs', import.meta.url).href",
      true,
    );
  },
  "import phases work, or the runtime is said to lack them": async ({ assert, session }) => {
    const { attempt } = session();
    for (
      const code of [
        "(await import.defer('./near.mjs')).n",
        "import defer * as near from './near.mjs'; near.n",
      ]
    ) {
      const { value, error } = await attempt(code);
      if (error) assert.match(error.message, /^This runtime .* has no import\.defer/);
      else assert.equal(value, 1);
    }
    const source = "(await import.source('./empty.wasm')) instanceof WebAssembly.Module";
    const { value, error } = await attempt(source);
    if (error) assert.match(error.message, /^This runtime .* has no import\.source/);
    else assert.equal(value, true);
  },
  "a for await closes a sync generator that yields a rejection": async ({ session }) => {
    const { gives } = session();
    await gives(
      "var closed = 0; function* g() { try { yield Promise.reject(7) } finally { closed++ } }",
      undefined,
    );
    const loop = "try { for await (const _ of g()); } catch (e) { closed += e }";
    await gives(`${loop}; closed`, 8);
    await gives(`await (async () => { ${loop} })(); closed`, 16);
  },
  "no message shows the rewrite": async ({ assert, session }) => {
    const { attempt } = session({ target: {} });
    await attempt("var o = {}, n = 1, f = () => o");
    const slips = [
      "o.f(n, f())",
      "f().g(n)",
      "this.a.b",
      "this.a()",
      "(await o).f()",
      "new o(n)",
      "[...n]",
      "o`${n}`",
      "import.meta.f()",
      "import('node:os').f()",
      "const { a } = o.u",
      "for (const x of f());",
      "for await (const x of o.u);",
      "n in n",
      "f?.()()",
      "class A extends f() {}",
      "[...(function* () { (yield).f() })()]",
    ];
    for (const slip of slips) {
      const caught = `try { ${slip} } catch (e) { e.message }`;
      for (const code of [caught, `await (async () => { ${slip} })().catch((e) => e.message)`]) {
        const { value } = await attempt(code);
        assert.equal(typeof value, "string", code);
        assert.doesNotMatch(value, /pryem|«|»/, code);
      }
      assert.doesNotMatch((await attempt(slip)).error.stack, /pryem|«|»/, slip);
    }
  },
  "TypeScript runs": async ({ session }) => {
    const { gives, throws } = session();
    await gives("class P { constructor(public x: number) {} }; new P(2).x", 2);
    await gives("new Map<string, number>().size", 0);
    await gives("{ a: 1 as number }", { a: 1 });
    await gives("import type { X } from 'nowhere'; type Y = X; 1", 1);
    await gives("export const e: number = await 3; e!", 3);
    await gives("const text: string = 'namespace a {'; text.length", 13);
    await throws("namespace N { export const a = 1 }", /namespace cannot be declared/);
  },
  "modules resolve as the application's do": async ({ session }) => {
    const { gives, throws } = session();
    await gives("n + d; import d, { n } from './near.mjs'; n + d", 3);
    await gives("(await import('./near.mjs')).n", 1);
    await gives("import * as cbor from 'cborg'; typeof cbor.encode", "function");
    await gives("import j from './data.json' with { type: 'json' }; j", { j: 1 });
    await gives("require('./old.cjs') + require('node:path').sep.length", 8);
    await gives("import.meta.url.endsWith('/app.mjs')", true);
    await throws("import { nope } from './near.mjs'", /no export named "nope"/);
    await throws("await import('./absent.mjs')", /absent\.mjs/);
  },
  "stacks point into what was typed": async ({ assert, session }) => {
    const { attempt, throws } = session();
    await attempt("const a: number = 1\nfunction f(x: string): never { throw new Error('no') }");
    await throws(
      "a; f()",
      /^Error: no\n {4}at f \(input 1:2:(38|42|47)\)\n {4}at input 2:1:[45]$/,
    );
    await throws(
      "await 0; a + nope",
      /^ReferenceError: nope is not defined\n {4}at input 3:1:1[34]$/,
    );
    await throws("1 +\n  2 +* 3", /^SyntaxError: .*\n {4}2 \+\* 3\n {7}\^\n {4}at input 4:2:6$/);
    await throws("throw new Error('a', { cause: new TypeError('b') })", /Caused by: TypeError: b/);
    for (
      const code of [
        "a.b.c()",
        "a()",
        "const [q] = a",
        "await (async () => { await 0; f() })()",
        "[...(function* () { f() })()]",
        "for await (const x of a);",
        "await new Promise((_, no) => setTimeout(() => no(new Error('late'))))",
      ]
    ) assert.doesNotMatch((await attempt(code)).error.stack, /pryem|«|node:vm|src\/eval|chunk-/);
  },
  "anything can be thrown": async ({ assert, session }) => {
    const { attempt } = session();
    const message = async (code) => (await attempt(code)).error.message;
    assert.equal(await message("throw null"), "null");
    assert.equal(await message("throw 'text'"), "text");
    assert.equal(await message("throw { code: 1 }"), '{"code":1}');
    assert.match(await message("throw new Proxy({}, { get() { throw 1 } })"), /cannot be shown/);
    assert.equal(await message("const e = new Error('e'); e.cause = e; throw e"), "e");
  },
  "only an input that more lines could mend is incomplete": async ({ assert, isIncomplete }) => {
    const open = ["[1,", "f(", "`a", "`${", "/* a", "1 +", "a.", "{", "if (a)", "try {}", "x =>"];
    open.push("interface A {", "const a: number =", "function f(a: string) {", "{ a: 1, b:");
    open.push("f(1 as number, // c", "const s: string = `a", "'a\\", "type A =");
    for (const code of open) assert.equal(await isIncomplete(code), true, code);
    for (
      const code of ["", "]", "1", "'a", "/a", "a b", "f(]", "// c", "let a: number", "1 +* ("]
    ) {
      assert.equal(await isIncomplete(code), false, code);
    }
  },
};

const files = {
  "near.mjs": "export const n = 1; export default 2",
  "empty.wasm": "\0asm\x01\0\0\0",
  "old.cjs": "module.exports = 7",
  "data.json": '{"j":1}',
};

testOnEach("the language", (t, runtime) => runChecks(t, runtime, checks, { data: CASES, files }));
