import assert from "node:assert/strict";
import { testOnEachVersion } from "../../support/test.js";
import { eachRow, NEEDS_SERVICE } from "./service.js";

const STRETCH = 100;
const LONGER = STRETCH * 1.5;

/** What is typed, and what must then hold when the service calls it. */
const PATCHES = {
  "one that is called often": [
    `svc.price = (n) => n * 2`,
    async ({ order }) => assert.deepEqual(await order("priceAll", LONGER), [42]),
  ],
  "one with a short loop that is called often": [
    `svc.price = (n) => { let sum = 0; for (let i = 0; i < n; i++) sum += 2; return sum }`,
    async ({ order }) => assert.deepEqual(await order("priceAll", LONGER), [42]),
  ],
  "a pass-through wrapper round a slow method": [
    `const slow = svc.slow; svc.slow = function (...args) { return slow.apply(this, args) }`,
    async ({ order }) => assert.equal(await order("call", "slow", LONGER), "done"),
  ],
  "an async wrapper round a slow method": [
    `const slow = svc.slowAsync; svc.slowAsync = async (ms) => { const r = await slow(ms); return r }`,
    async ({ order }) => assert.equal(await order("call", "slowAsync", LONGER), "done"),
  ],
  "a short loop round a slow method": [
    `svc.price = (ms) => { let r; for (let i = 0; i < 2; i++) r = svc.slow(ms); return r }`,
    async ({ order }) => assert.equal(await order("call", "price", LONGER), "done"),
  ],
  "one whose callee outlasts even the hard stop's delay": [
    `svc.price = (ms) => svc.slow(ms)`,
    async ({ order }) => assert.equal(await order("call", "price", LONGER + 1000), "done"),
  ],
  "an endless one throws at its caller": [
    `svc.price = () => svc.locked(() => { for(;;) sink.write("x") })`,
    ({ order }) => assert.rejects(order("call", "price"), { code: "timeout" }),
  ],
};

testOnEachVersion(
  "a patch serves, with its session open and after",
  (t, runtime) =>
    eachRow(t, runtime, PATCHES, async (service, [code, holds]) => {
      const session = await service.connect();
      // The first input loads the parser, which must not count against the short stretch.
      await session.evaluate("let warm");
      await session.evaluate(`${code}; 0`, { stretch: STRETCH });
      for (const leave of [false, true, false]) {
        if (leave) await session.close();
        await holds(service);
        await service.isRight();
      }
      assert.equal(await service.order("hardStops"), 0);
    }),
  NEEDS_SERVICE,
);
