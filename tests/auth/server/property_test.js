/** Seeded and short here. `deno task fuzz` runs the same for longer. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import process from "node:process";
import { decode } from "cborg";
import fc from "fast-check";
import { policyFor } from "../../../src/auth/server/methods.ts";
import { FrameDecoder } from "../../../src/protocol/frames.ts";
import { configure } from "../../../src/server/config.ts";
import { ListeningService } from "../../../src/server/server.ts";
import { frame, proofOf } from "../../support/peer.js";
import { test } from "../../support/test.js";

const RUNS = {
  numRuns: Number(process.env.PRYEM_TEST_RUNS ?? 300),
  seed: Number(process.env.PRYEM_TEST_SEED ?? 6463),
};
const TOKEN = "a token";
const HELLO = { op: "hello", version: 1, nonce: new Uint8Array(32).fill(7) };
const EVAL = { op: "eval", id: 1, code: "state.ran = true" };

const value = fc.letrec((tie) => ({
  any: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(fc.string(), fc.integer(), fc.boolean(), fc.constant(null), fc.uint8Array()),
    fc.array(tie("any")),
    fc.dictionary(fc.stringMatching(/^[a-z]{1,5}$/), tie("any"), { noNullPrototype: true }),
  ),
})).any;
const message = fc.record({ op: fc.string(), id: fc.nat(), body: value }, {
  noNullPrototype: true,
});
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255), fc.nat(2)), { minLength: 1, maxLength: 4 });

/** Overwrites, inserts or removes bytes. */
function mutate(bytes, changes) {
  const all = [...bytes];
  for (const [at, byte, how] of changes) {
    all.splice(at % all.length, how === 1 ? 0 : 1, ...how === 2 ? [] : [byte]);
  }
  return Uint8Array.from(all);
}

function decodeAll(...chunks) {
  const decoder = new FrameDecoder(), all = [];
  for (const chunk of chunks) {
    decoder.push(Uint8Array.from(chunk));
    for (let next; (next = decoder.shift());) all.push(next);
  }
  return all;
}

/**
 * Holds one connection with a real server, in memory. `script` yields the bytes to send, and gets
 * the frames received so far. Gives those, and whether code has run.
 */
async function converse(script) {
  const state = {}, received = [];
  const service = new ListeningService(
    configure({ context: { state }, broker: false, logger: false }),
  );
  service.policy = await policyFor("server", { token: TOKEN }, () => {});
  const chunks = script(received);
  const alive = setInterval(() => {}, 100);
  await new Promise((end) => {
    const nothing = () => Promise.resolve();
    service.accept({
      ...{
        peer: { address: "memory", local: true },
        backlog: 0,
        drained: nothing,
        unref() {},
        end,
        destroy: end,
      },
      read: async () => (await chunks.next()).value,
      write: (bytes) => received.push(decode(bytes.subarray(4))),
    });
  });
  await service.close();
  clearInterval(alive);
  return { ops: received.map(({ op }) => op), received, ran: state.ran === true };
}

const loginFor = (theirs, token = TOKEN) => ({
  op: "login",
  method: "token",
  user: "ann",
  proof: proofOf(token, "client", HELLO, theirs, "ann"),
});

test("frames decode alike wherever the stream is split", () => {
  fc.assert(
    fc.property(fc.array(message, { maxLength: 3 }), fc.nat(), (messages, cut) => {
      const bytes = Buffer.concat(messages.map(frame)), at = cut % (bytes.length + 1);
      assert.deepEqual(decodeAll(bytes.subarray(0, at), bytes.subarray(at)), messages);
      assert.deepEqual(decodeAll(...[...bytes].map((byte) => [byte])), messages);
    }),
    RUNS,
  );
});

test("a mutated stream gives plain messages or a protocol error", () => {
  fc.assert(
    fc.property(message, edits, (original, changes) => {
      try {
        for (const each of decodeAll(mutate(frame(original), changes))) {
          assert.equal(typeof each.op, "string");
          assert.equal(Object.getPrototypeOf(each), Object.prototype);
        }
      } catch (error) {
        assert.equal(error.code, "protocol", error.stack);
      }
    }),
    RUNS,
  );
});

test("the handshake succeeds when split at any byte", async () => {
  for (let at = 1; at < 100; at++) {
    const halves = (bytes) =>
      [bytes.subarray(0, at), bytes.subarray(at)].filter(({ length }) => length);
    const { ops, ran } = await converse(async function* (received) {
      yield* halves(frame(HELLO));
      yield* halves(frame(loginFor(received[0])));
      yield* halves(frame(EVAL));
      while (received.length < 3) await new Promise((resolve) => setImmediate(resolve));
    });
    assert.deepEqual({ ops, ran }, { ops: ["hello", "ready", "result"], ran: true });
  }
});

test("a mutated login admits only if its user and proof are intact", async () => {
  await fc.assert(
    fc.asyncProperty(edits, async (changes) => {
      let sent, meant;
      const { ops, ran } = await converse(function* (received) {
        yield frame(HELLO);
        yield sent = mutate(frame(meant = loginFor(received[0])), changes);
        yield frame(EVAL);
      });
      if (!ops.includes("ready")) return assert.ok(!ran && !ops.includes("result"));
      const [{ user, proof }] = decodeAll(
        Buffer.concat([sent, frame(EVAL)]).subarray(0, 4 + Buffer.from(sent).readUInt32BE()),
      );
      assert.deepEqual([user, [...proof]], [meant.user, [...meant.proof]]);
    }),
    RUNS,
  );
});

test("no op works before login, in any order", async () => {
  const ops = "eval call input complete interrupt ready refused result register list dial".split(
    " ",
  );
  const step = fc.oneof(
    fc.constant(() => HELLO),
    fc.constant((theirs = { ...HELLO, realm: "server" }) => loginFor(theirs, "another token")),
    fc.constantFrom("none", "password", "key").map((method) => () => ({
      op: "login",
      method,
      user: "ann",
    })),
    fc.record({ user: value, proof: value }).map((fields) => () => ({
      op: "login",
      method: "token",
      ...fields,
    })),
    fc.constantFrom(...ops).map((op) => () => ({ ...EVAL, op, line: EVAL.code })),
    message.map((any) => () => any),
  );
  await fc.assert(
    fc.asyncProperty(fc.boolean(), fc.array(step, { maxLength: 3 }), async (polite, steps) => {
      const { ops, ran } = await converse(function* (received) {
        if (polite) yield frame(HELLO);
        for (const each of steps) yield frame(each(received[0]));
        yield frame(EVAL);
      });
      assert.deepEqual({ ran, odd: ops.filter((op) => !/^(hello|refused|error)$/.test(op)) }, {
        ran: false,
        odd: [],
      });
      assert.equal(ops.at(-1), "error");
    }),
    RUNS,
  );
});
