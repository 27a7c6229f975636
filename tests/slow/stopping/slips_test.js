import assert from "node:assert/strict";
import { testOnEachVersion } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { eachRow, HARD_STOPPED, NEEDS_SERVICE, startService, STOPPED } from "./service.js";

/** One round for each. They differ so that the stop does not always find the same state. */
const STRETCHES = [20, 30, 45];

/** What a check in typed code reaches. */
const SLIPS = {
  "winston": `for (let i=0;i<1e7;i++) logger.info("row "+i)`,
  "pino": `for (let i=0;i<1e7;i++) log.info("row "+i)`,
  "ioredis": `for (let i=0;i<2e6;i++) redis.del("k"+i)`,
  "a stream": `for(;;) sink.write("x")`,
  "a socket": `for(;;) socket.write("x")`,
  "stdout": `for(;;) process.stdout.write("x")`,
  "the service's setTimeout": `for(;;) svc.later()`,
  "a typed setTimeout": `for(;;) clearTimeout(setTimeout(() => {}, 7))`,
  "the service's require": `for(;;) svc.reload()`,
  "a typed require": `for(;;) { delete require.cache[MODULE]; require(MODULE) }`,
  "fs.promises": `for(;;) fs.promises.stat("/")`,
  "a loop under the service's lock": `svc.locked(() => { for(;;); })`,
  "a loop that catches": `for(;;) try { svc.locked(() => { for(;;) logger.info("x") }) } catch {}`,
  "a loop after await": `await redis.ping(); for(;;) redis.del("k")`,
  "async recursion after await": `async function g(){ await 0; await g() }; await g()`,
};

/** What no check reaches. None holds a lock, since a hard stop skips `finally`. */
const HARD_SLIPS = {
  "the service's own loop": `svc.spin()`,
  "a module that spins as it loads":
    `globalThis.stallOnce = true; delete require.cache[MODULE]; require(MODULE)`,
};

testOnEachVersion(
  "a stopped slip leaves the service right",
  (t, runtime) =>
    eachRow(t, runtime, SLIPS, async (service, code) => {
      await using session = await service.connect();
      await session.evaluate("let mine = 42");
      for (const stretch of STRETCHES) {
        const outcome = session.evaluate(code, { stretch });
        await outcome.catch(() => {});
        await service.isRight();
        await assert.rejects(outcome, STOPPED);
        assert.equal(await session.evaluate("mine"), 42);
      }
      assert.equal(await service.order("hardStops"), 0);
    }),
  NEEDS_SERVICE,
);

testOnEachVersion(
  "a hard stop is reported, and evicts half-loaded modules",
  (t, runtime) =>
    eachRow(t, runtime, HARD_SLIPS, async (service, code) => {
      await using session = await service.connect();
      const warnings = () => service.stderr.split(HARD_STOPPED.message).length;
      for (const stretch of STRETCHES.slice(1)) {
        const [stops, warned] = [await service.order("hardStops"), warnings()];
        const outcome = session.evaluate(code, { stretch });
        await outcome.catch(() => {});
        await service.isRight();
        await assert.rejects(outcome, HARD_STOPPED);
        assert.equal(await service.order("hardStops"), stops + 1);
        await eventually(() => warnings() > warned);
      }
    }),
  NEEDS_SERVICE,
);

testOnEachVersion("endless async recursion fails its request alone", async (t, runtime) => {
  const service = await startService(t, runtime);
  const session = await service.connect();
  // Under the default stretch the stack overflows first. Under a short one, either may come first.
  for (const stretch of [undefined, undefined, ...STRETCHES]) {
    const outcome = session.evaluate(`async function g(){ await g() }; await g()`, { stretch });
    await outcome.catch(() => {});
    await service.isRight();
    await assert.rejects(outcome, { code: /^(threw|timeout)$/ });
    assert.equal(await session.evaluate("1+1"), 2);
  }
}, NEEDS_SERVICE);
