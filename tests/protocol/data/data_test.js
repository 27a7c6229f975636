import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decode, encode } from "cborg";
import fc from "fast-check";
import { bounded } from "../../../src/eval/run/deadline.ts";
import { decodeData, encodeData } from "../../../src/protocol/data/mod.ts";
import { program, run } from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";

const hex = (value) => Buffer.from(encodeData(value, 1e6)).toString("hex");

/** Runs on each runtime, as source text. */
function checks(assert, fc, encodeData, decodeData) {
  const trip = (value) => decodeData(encodeData(value, 1e7));
  const text = fc.array(fc.nat(0xffff), { maxLength: 30 }).map((it) => String.fromCharCode(...it));
  const anything = fc.anything({
    key: fc.oneof(fc.string(), text),
    values: [text, fc.double(), fc.maxSafeInteger(), fc.boolean(), fc.constantFrom(null, undefined)]
      .concat(fc.date({ noInvalidDate: true }), fc.bigInt()),
    withMap: true,
    withSet: true,
    withTypedArray: true,
  });
  fc.assert(fc.property(anything, (it) => assert.deepEqual(trip(it), it)), { seed: 1 });
  const mutation = fc.property(anything, fc.nat(), fc.nat(255), (value, at, byte) => {
    const bytes = encodeData([value, value], 1e7);
    assert.throws(() => decodeData(bytes.subarray(0, at % bytes.length)), { code: "protocol" });
    assert.throws(() => encodeData([value, value], bytes.length - 1), { code: "too-large" });
    assert.equal(encodeData([value, value], bytes.length).length, bytes.length);
    bytes[at % bytes.length] = byte;
    try {
      decodeData(bytes);
    } catch (error) {
      assert.equal(error.code, "protocol");
    }
  });
  fc.assert(mutation, { seed: 2, numRuns: 200 });

  const kept = [
    -0,
    NaN,
    2 ** 53,
    0n,
    -1n,
    "\ufeffa",
    /a\/b/gi,
    new Date(8.64e15 - 1),
    new Date(-1),
  ];
  kept.push(new ArrayBuffer(2), new DataView(new ArrayBuffer(1)), new BigInt64Array([-1n]));
  assert.deepEqual(trip(kept), kept);
  assert.ok(isNaN(trip(new Date(NaN)).getTime()));
  assert.deepEqual(Object.keys(trip({ bb: 1, a: 2 })), ["bb", "a"]);
  assert.deepEqual(Object.keys(trip(JSON.parse('{"__proto__":{"a":1}}'))), ["__proto__"]);

  const error = Object.assign(new RangeError("no", { cause: new Error("why") }), { code: 7 });
  const copy = trip(error);
  assert.ok(copy instanceof RangeError);
  assert.deepEqual([copy.stack, copy.cause.message, copy.code], [error.stack, "why", 7]);

  const loop = { map: new Map(), set: new Set(), error };
  loop.map.set(loop, loop.map);
  loop.set.add(loop.set);
  error.cause = error;
  const back = trip(loop);
  assert.ok(back.map.get(back) === back.map && back.set.has(back.set));
  assert.ok(back.error.cause === back.error);
  const doubled = trip(Array(100).fill().reduce((inner) => [inner, inner], 0));
  assert.ok(doubled[0] === doubled[1]);
  const viaToJson = trip({
    toJSON() {
      return { self: this };
    },
  });
  assert.ok(viaToJson.self === viaToJson);

  const fail = () => assert.fail("no");
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const changed = [
    [fail, "[Function: fail]"],
    [Symbol("s"), "Symbol(s)"],
    [Promise.resolve(), "[Promise]"],
    [new WeakMap(), "[WeakMap]"],
    [[].values(), "[Array Iterator]"],
    [new Response(), "[Response]"],
    [revoked.proxy, "[Revoked Proxy]"],
    [new URL("http://a.test/"), "http://a.test/"],
    [new Headers({ a: "1" }), { a: "1" }],
    [Object(1), 1],
    [Object.assign(new class {}(), { a: 1 }), { a: 1 }],
    [Object.defineProperty({}, "a", { get: fail, enumerable: true }), { a: "[Getter threw: no]" }],
    [{ toJSON: fail }, "[toJSON threw: no]"],
  ];
  assert.deepEqual(changed.map(([value]) => trip(value)), changed.map(([, result]) => result));

  for (const huge of ["x".repeat(1e8), Array(4e9), new Uint8Array(1e6), 1n << 1000000n]) {
    assert.throws(() => encodeData(huge, 1000), { code: "too-large" });
  }
  const nest = (levels) => Array(levels).fill().reduce((inner) => new Set([inner]), 0);
  assert.ok(trip(nest(500)) instanceof Set);
  assert.throws(() => trip(nest(501)), { code: "too-large", message: /too deep/ });
}

testOnEach("data survives the trip, and damaged data is refused", async (t, runtime) => {
  const source = `
    import assert from "node:assert/strict";
    import fc from "fast-check";
    import { decodeData, encodeData } from "src/protocol/data/mod.ts";
    (${checks})(assert, fc, encodeData, decodeData);`;
  const { code, stderr } = await run(t, program(t, runtime, source));
  assert.equal(code, 0, stderr);
});

test("plain data is plain CBOR to another codec", () => {
  const property = fc.property(fc.json(), (json) => {
    const value = JSON.parse(json);
    assert.deepEqual(decode(encodeData(value, 1e6)), value);
    assert.deepEqual(decodeData(encode(value)), value);
  });
  fc.assert(property, { seed: 3 });
});

test("the encoding is the documented one", () => {
  const loop = [];
  loop.push(loop);
  assert.equal(hex(loop), "d81c81d81d00");
  assert.equal(hex(new Map([[1, 2]])), "d90103a10102");
  assert.equal(hex(new Set([1])), "d901028101");
  assert.equal(hex(new Date(1000)), "c101");
  assert.equal(hex(-2n), "c34101");
  assert.equal(hex(/a/g), "d9524a8261616167");
  assert.equal(hex(new Uint16Array([1])), "d845420100");
  assert.equal(hex("\ud800"), "d81b8266537472696e674200d8");
});

test("malformed data is refused with its reason", () => {
  const cases = [
    ["81".repeat(1e5), /nests more than 500/],
    ["d81c".repeat(1e5), /shared twice/],
    ["d81cd81d00", /points to nothing/],
    ["d9ffff00", /tag 65535 is unknown/],
    ["9affffffff", /not enough data/],
    ["a10102", /expected string/],
    ["61ff", /UTF-8/],
    ["0000", /bytes follow/],
    ["9fff", /indefinite/],
    ["ff", /indefinite/],
  ];
  for (const [bytes, message] of cases) {
    assert.throws(() => decodeData(Buffer.from(bytes, "hex")), { code: "protocol", message });
  }
});

test("a deadline that stops one encoding does not spoil the next", () => {
  const spinning = {
    toJSON() {
      while (true);
    },
  };
  assert.throws(() => bounded(20, () => encodeData(["a", spinning], 1e6)), { code: "timeout" });
  assert.equal(hex([1]), "8101");
});
