import assert from "node:assert/strict";
import { program, run } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";

const INSPECT = `[Symbol.for("nodejs.util.inspect.custom")]`;
const TRAPS = "new Proxy({}, { get() { touched++ } })";

/** Source, what it prints as (text or a pattern), and options. */
const CASES = [
  ["[undefined, null, -0, NaN, 5n, true]", "[ undefined, null, -0, NaN, 5n, true ]"],
  ["({ a: 1, 'b-c': [], [Symbol('s')]: {} })", "{ a: 1, 'b-c': [], [Symbol(s)]: {} }"],
  [`"it's"`, `"it's"`],
  ["new Map([['a', 1]])", "Map(1) { 'a' => 1 }"],
  ["[new Set([1]), new Set()]", "[ Set(1) { 1 }, Set(0) {} ]"],
  ["[class A {}, class B extends Map {}]", "[ [class A], [class B extends Map] ]"],
  ["[function f() {}, async () => {}]", "[ [Function: f], [AsyncFunction (anonymous)] ]"],
  ["Object.assign(function f() {}, { a: 1 })", "[Function: f] { a: 1 }"],
  ["new (class Cart { items = [] })", "Cart { items: [] }"],
  ["Object.create(null)", "[Object: null prototype] {}"],
  ["Object.assign([1, , , 4], { x: 1 })", "[ 1, <2 empty items>, 4, x: 1 ]"],
  ["new Float32Array([1, 0.5])", "Float32Array(2) [ 1, 0.5 ]"],
  ["Buffer.from('hi')", "<Buffer 68 69>"],
  ["new ArrayBuffer(2)", "ArrayBuffer { [Uint8Contents]: <00 00>, byteLength: 2 }"],
  ["[new Date(0), new Date(NaN), /a/g]", "[ 1970-01-01T00:00:00.000Z, Invalid Date, /a/g ]"],
  ["[Object(1), Object('a'), Object(1n)]", "[ [Number: 1], [String: 'a'], [BigInt: 1n] ]"],
  ["new URL('http://a.test/b')", /^URL \{\n {2}href: 'http:\/\/a.test\/b',/],
  ["new URLSearchParams('a=1')", "URLSearchParams { 'a' => '1' }"],
  ["new Headers({ 'x-a': '1' })", "Headers { 'x-a': '1' }"],
  ["AbortSignal.abort('late')", /^AbortSignal \{ aborted: true, reason: 'late'/],
  [
    "(f => (f.append('a', '1'), f.append('a', '2'), f))(new FormData())",
    "FormData { 'a' => '1', 'a' => '2' }",
  ],
  [
    "(f => (f.append('a', '1'), f.append('b', '2'), f))(new FormData())",
    "FormData { 'a' => '1', ... 1 more item }",
    { entries: 1 },
  ],
  ["new CustomEvent('a', { detail: Array(1e6).fill(0) })", /\.\.\. 999900 more items/],
  ["new CustomEvent('a', { detail: { get b() { touched++ } } })", /detail: \{ b: \[Getter\] \}/],
  [
    "new (class Paid extends Event { id = 7; get type() { touched++ } get x() { touched++ } })('a')",
    /^Paid \{\s+type: \[Getter\],[^]*id: 7/,
  ],
  ["new (class Bus extends EventTarget { [Symbol('s')] = 1 })", "Bus { [Symbol(s)]: 1 }"],
  ["new (class Event { get type() { touched++ } })", "Event {}"],
  [
    "(Object.defineProperty(TextEncoder.prototype, 'encoding', { get() { touched++ } }), new TextEncoder())",
    "TextEncoder { encoding: [Getter] }",
  ],
  ["new Request('http://a.test/')", /^Request \{\s+method: 'GET',\s+url: 'http:\/\/a.test\/'/],
  ["new Response(null, { status: 404 })", /^Response \{\s+status: 404,/],
  [
    "[new WeakMap(), new WeakRef(Math)]",
    /WeakMap \{ <items unknown> \},\s+WeakRef \{ Object \[Math/,
  ],
  ["await import('data:text/javascript,export const a = 1')", "[Module: null prototype] { a: 1 }"],
  ["new Promise(() => {})", "Promise { <pending> }"],
  ["Promise.resolve('<pending>')", "Promise { '<pending>' }"],
  ["Promise.resolve(new Map([[1, {}]]))", "Promise { Map(1) { 1 => {} } }"],
  ["(p => (p.catch(() => {}), p))(Promise.reject(3))", "Promise { <rejected> 3 }"],
  ["(p => (p.catch(() => {}), p))(Promise.reject([]))", "Promise { <rejected> [] }"],
  ["(i => [print(i), ...i])(new Set([7]).values())", /Set Iterator.*, 7 \]$/],
  ["(function* () { touched++ })()", "Object [Generator] {}"],
  [
    "Object.assign(new TypeError('no', { cause: 1 }), { code: 'E' })",
    /^TypeError: no\n {4}at [^]* \{\n {2}code: 'E',\n {2}\[cause\]: 1\n\}$/,
  ],
  ["new AggregateError([1], 'all')", /\[errors\]: \[ 1 \]/],
  ["new DOMException('gone', 'AbortError')", /^\[?AbortError: gone/],

  ["({ get a() { touched++ }, set b(_) {} })", "{ a: [Getter], b: [Setter] }"],
  ["({ get [Symbol.toStringTag]() { touched++ } })", /\[Getter\]/],
  [`new Proxy(new Proxy({ a: 1 }, ${TRAPS}), ${TRAPS})`, "{ a: 1 }"],
  [`Object.create(new Proxy({}, ${TRAPS}))`, "{}"],
  // Resolving looks for `then`, which is not the printer's doing.
  [`(p => (touched--, p))(Promise.resolve(new Proxy([1], ${TRAPS})))`, "Promise { [ 1 ] }"],
  ["(r => (r.revoke(), [r.proxy]))(Proxy.revocable({}, {}))", "[ <Revoked Proxy> ]"],
  ["(a => a.self = a)({})", "<ref *1> { self: [Circular *1] }"],

  [`[{ ${INSPECT}: () => "mine" }]`, "[ mine ]"],
  [`({ ${INSPECT}: () => ({ a: 1 }) })`, "{ a: 1 }"],
  [`({ ${INSPECT}: (_, o, inspect) => "Box " + inspect("a", o) })`, "Box 'a'"],
  [`({ [Symbol.for("Deno.customInspect")]: (inspect) => inspect([1]) })`, "[ 1 ]"],
  [`[{ ${INSPECT}() { throw Error("no") } }, 2]`, "[ [Inspecting Object threw: no], 2 ]"],
  [`(function f() { return { ${INSPECT}: f } })()`, "[Object]"],

  [String.raw`"\x1b[2J\x9b\n\u202e\ud800"`, String.raw`'\x1B[2J\x9B\n\u202E\uD800'`],
  [String.raw`({ "\x1b": Symbol("\x07") })`, String.raw`{ '\x1B': Symbol(\x07) }`],
  [String.raw`new ({ "\x1b": class {} })["\x1b"]`, String.raw`\x1B {}`],
  [String.raw`new Error("\x1b\n    at fake")`, /^Error: \\x1B\\n {4}at fake\n/],
  [String.raw`({ ${INSPECT}: () => "\x1b[2J\nb" })`, "\\x1B[2J\nb"],
  ["[1, 'a']", "[ \x1b[33m1\x1b[39m, \x1b[32m'a'\x1b[39m ]", { colors: true }],
  ["({ first: 1, second: 2 })", "{\n  first: 1,\n  second: 2\n}", { width: 20 }],

  ["({ a: { b: { c: 1 }, d: [] } })", "{ a: { b: [Object], d: [] } }", { depth: 1 }],
  ["Array(1e6).fill(0)", "[ 0, 0, ... 999998 more items ]", { entries: 2 }],
  ["new Set(Array(1e5).keys())", "Set(100000) { 0, ... 99999 more items }", { entries: 1 }],
  ["({ a: 1, b: 2 })", "{ a: 1, ... 1 more property }", { entries: 1 }],
  ["'x'.repeat(1e8)", /^'x+'\.\.\. 9993\d{4} more characters$/],
  ["new Error('x'.repeat(1e6))", /^Error: x+\.\.\. 990000 more characters\n/],
  ["Promise.resolve('x'.repeat(1e6))", /x'\.\.\. 990000 more characters\n\}$/],
  ["1n << 1000000n", "[BigInt: over 9863 digits]"],
  ["Object.assign([], { 4e9: 1 })", "[ <4000000000 empty items>, 1 ]"],
  ["Array(1e5).fill().reduce((a) => [a], 0)", /\[Array\]/, { depth: 1e9, bytes: 1e6 }],
  ["Array(50).fill().reduce((a) => [a, a], 0)", /out of space/, { depth: 50, time: 1e4 }],
  ["Array(99).fill('é'.repeat(99))", /more items \(out of space\)\n\]$/, { bytes: 1000 }],
  ["Array(99).fill(1)", /more items \(out of time\)/, { time: 0 }],
];

testOnEach("values print as the console shows them, within budgets", async (t, runtime) => {
  const calls = CASES.map(([source, , options]) => `print(${source}, ${JSON.stringify(options)})`);
  const source = `
    import { Buffer } from "node:buffer";
    import { print } from "src/eval/print/mod.ts";
    let touched = 0;
    const printed = [${calls.join(",\n")}];
    const sizes = [0, 1, 30, 500].map((bytes) => {
      return Buffer.byteLength(print([Error("é"), "😀".repeat(999)], { bytes, colors: true })) <= bytes;
    });
    console.log(JSON.stringify({ printed, touched, sizes }));`;
  const { stdout, stderr } = await run(t, program(t, runtime, source));
  assert.equal(stderr, "");
  const { printed, touched, sizes } = JSON.parse(stdout);
  const wrong = CASES.flatMap(([source, expected], i) => {
    const right = expected.test?.(printed[i]) ?? expected === printed[i];
    return right ? [] : [`${source} printed as ${printed[i].slice(0, 400)}`];
  });
  assert.deepEqual(wrong, []);
  assert.equal(touched, 0, "no getter, trap or generator ran");
  assert.deepEqual(sizes, [true, true, true, true]);
});
