import assert from "node:assert/strict";
import process from "node:process";
import fc from "fast-check";
import { testOnEachVersion } from "../../support/test.js";
import { endlessInput } from "./loops.js";
import { NEEDS_SERVICE, startService, STOPPED } from "./service.js";

const RUNS = {
  numRuns: Number(process.env.PRYEM_TEST_RUNS ?? 40),
  seed: Number(process.env.PRYEM_TEST_SEED ?? 6463),
  // A failure damages the service, so every smaller case would seem to fail too.
  endOnFailure: true,
};

testOnEachVersion("a loop stopped at any moment leaves the service right", async (t, runtime) => {
  const service = await startService(t, runtime);
  const session = await service.connect();
  await session.evaluate("let entered = 0, left = 0");
  await fc.assert(
    fc.asyncProperty(endlessInput, fc.integer({ min: 1, max: 30 }), async (code, stretch) => {
      const outcome = session.evaluate(code, { stretch });
      await outcome.catch(() => {});
      await service.isRight();
      await assert.rejects(outcome, STOPPED);
      assert.equal(await session.evaluate("entered - left"), 0, "a finally block was skipped");
      assert.equal(await service.order("hardStops"), 0);
    }),
    RUNS,
  );
}, NEEDS_SERVICE);
