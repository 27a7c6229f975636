import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { toJson } from "../../../src/protocol/data/json.ts";
import { program, run } from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";

const CASES = [
  ["({ a: undefined, b: [NaN, -Infinity, -0] })", '{"a":null,"b":["NaN","-Infinity",0]}'],
  ["2n ** 64n", '"18446744073709551616"'],
  ["new Map([['a', new Set([1])]])", '[["a",[1]]]'],
  ["[new Date(0), new Date(NaN), /a/g]", '["1970-01-01T00:00:00.000Z","Invalid Date","/a/g"]'],
  ["[Buffer.from('hi'), new ArrayBuffer(1), new Int8Array([-1])]", '["aGk=","AA==",[-1]]'],
  ["[function f() {}, Symbol('s'), new WeakSet()]", '["[Function: f]","Symbol(s)","[WeakSet]"]'],
  ["(a => a.self = a)({})", '{"self":"[Circular]"}'],
  ["(a => [a, a])({ n: 1 })", '[{"n":1},{"n":1}]'],
  ["({ toJSON() { return [this] } })", '["[Circular]"]'],
  ["({ get a() { throw Error('no') } })", '{"a":"[Getter threw: no]"}'],
  [String.raw`"\x1b\x7f\x9b\u2028\ud800é"`, String.raw`"\u001b\u007f\u009b\u2028\ud800é"`],
  [
    "Object.assign(new TypeError('no', { cause: 1 }), { stack: 's', code: 7 })",
    '{"name":"TypeError","message":"no","stack":"s","cause":1,"code":7}',
  ],
];

testOnEach("each kind has its JSON form, before and after the wire", async (t, runtime) => {
  const source = `
    import { Buffer } from "node:buffer";
    import { decodeData, encodeData } from "src/protocol/data/mod.ts";
    import { toJson } from "src/protocol/data/json.ts";
    for (const value of [${CASES.map(([source]) => source)}]) {
      console.log(toJson(value, 1e4));
      console.log(toJson(decodeData(encodeData(value, 1e4)), 1e4));
    }`;
  const { stdout, stderr } = await run(t, program(t, runtime, source));
  assert.equal(stderr, "");
  assert.deepEqual(stdout.trim().split("\n"), CASES.flatMap(([, json]) => [json, json]));
});

test("plain data comes out as JSON.stringify gives it, up to the exact limit", () => {
  const property = fc.property(fc.jsonValue(), (value) => {
    const json = JSON.stringify(value);
    assert.equal(toJson(value, Buffer.byteLength(json)), json);
    assert.throws(() => toJson(value, Buffer.byteLength(json) - 1), { code: "too-large" });
  });
  fc.assert(property, { seed: 4, numRuns: 300 });
});

test("what is too large or too deep is refused, never cut", () => {
  const doubled = Array(100).fill().reduce((inner) => [inner, inner], 0);
  for (const huge of ["x".repeat(1e8), Array(4e9), doubled, 1n << 10000000n, "é".repeat(600)]) {
    assert.throws(() => toJson(huge, 1000), { code: "too-large", message: /1000 bytes/ });
  }
  const deep = Array(1e4).fill().reduce((inner) => new Map([[1, inner]]), 0);
  assert.throws(() => toJson(deep, 1e6), { code: "too-large", message: /too deep/ });
});
