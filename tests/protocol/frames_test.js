import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decode, encode } from "cborg";
import { encodeFrame, FrameDecoder } from "../../src/protocol/frames.ts";
import { frame } from "../support/peer.js";
import { test } from "../support/test.js";

function decodeAll(chunks, limit) {
  const decoder = new FrameDecoder();
  if (limit) decoder.limit = limit;
  const messages = [];
  for (const chunk of chunks) {
    decoder.push(chunk);
    for (let message; (message = decoder.shift());) messages.push(message);
  }
  return messages;
}

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const OP = "626f70 6178";

test("a frame is a big-endian length and one CBOR map", () => {
  assert.deepEqual(Buffer.from(encodeFrame({ op: "x", id: undefined })), hex(`00000006 a1 ${OP}`));
});

test("a frame's bytes are those that a CBOR library writes and reads", () => {
  const numbers = [0, 23, 24, 255, 256, 65535, 65536, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1, 1.5];
  const texts = [0, 23, 24, 128, 129, 1017, 1024, 70_000].flatMap((length) =>
    ["", "é", "Ā", "😀"].map((end) => "x".repeat(length) + end)
  );
  const others = [true, false, null, Infinity, new Uint8Array(300).fill(7), [1, { a: "b" }]];
  for (const value of [...numbers, ...numbers.map((n) => -1 - n), ...texts, ...others]) {
    const message = { op: "x", id: 1, value }, bytes = encodeFrame(message);
    assert.deepEqual(Buffer.from(bytes), frame(Buffer.from(encode(message, { mapSorter: null }))));
    assert.deepEqual(decodeAll([bytes], 1e6), [decode(bytes.subarray(4))]);
  }
});

test("frames decode the same wherever the stream is split", () => {
  const messages = [
    { op: "eval", id: 1, code: "\ufeff⚡한글😀" },
    { op: "call", id: 2, args: new Uint8Array([1, 2, 3]), more: { list: [[], {}, [1.5, null]] } },
  ];
  const bytes = Buffer.concat(messages.map(encodeFrame));
  for (let at = 1; at < bytes.length; at++) {
    assert.deepEqual(decodeAll([bytes.subarray(0, at), bytes.subarray(at)]), messages);
  }
  assert.deepEqual(decodeAll([...bytes].map((byte) => Uint8Array.of(byte))), messages);
});

test("a frame that breaks a rule is refused, and the rule is named", () => {
  const cases = [
    [hex("ffffffff"), /4294967295 bytes/],
    [Buffer.from("GET / HTTP/1.1\r\n"), /limit is/],
    [hex("00000000"), /not a CBOR map/],
    [frame([1]), /not a CBOR map/],
    [frame({ id: 1 }), /"op" is missing/],
    [frame({ op: "x", id: 1.5 }), /not an integer/],
    [frame(hex(`a2 ${OP} 6161 ${"81".repeat(32)} 00`)), /deeper than 32/],
    [frame(hex(`a2 ${OP} 6161 c1 00`)), /has a tag/],
    [frame(hex(`a2 ${OP} 6161 a1 69${Buffer.from("__proto__").toString("hex")} 00`)), /__proto__/],
    [frame(hex(`a2 ${OP} 6161 9f ff`)), /indefinite/],
    [frame(hex(`a2 ${OP} 6161 9a7fffffff`)), /not enough/],
    [frame(hex(`a2 ${OP} 01 01`)), /not a string/],
    [frame(hex(`a2 ${OP} 6161 ff`)), /indefinite/],
    [frame(hex(`a2 ${OP}`)), /not enough/],
    [frame(hex(`a1 ${OP} 00`)), /bad frame/],
    [frame({ op: "x", a: Array(200_000).fill(0) }), /more than 200000 items/],
  ];
  for (const [bytes, message] of cases) {
    assert.throws(() => decodeAll([bytes], 1e6), { code: "protocol", message });
  }
});

test("wide frames and __proto__ as a value are within the rules", () => {
  const message = { op: "x", id: 1, a: Array(100).fill({ b: [[]], c: "__proto__" }) };
  assert.deepEqual(decodeAll([frame(message)]), [message]);
});
