import assert from "node:assert/strict";
import { tool } from "../../support/builds.js";
import { testOnEachVersion } from "../../support/test.js";
import { HARD_STOPPED, NEEDS_SERVICE, startService, STOPPED } from "./service.js";

const ROUNDS = 3;
const NEEDS_PRLIMIT = { needs: [...NEEDS_SERVICE.needs, "prlimit"] };

/** Runs `job` while the service has no descriptor free. It must be right afterwards. */
async function withNoDescriptor(service, job) {
  await tool(["prlimit", "--pid", String(service.pid), "--nofile=256:"]);
  assert.equal(await service.order("takeDescriptors"), "EMFILE");
  try {
    await job();
  } finally {
    await service.order("freeDescriptors");
  }
  await service.isRight();
}

testOnEachVersion("inputs, stops and patches need no free descriptor", async (t, runtime) => {
  const service = await startService(t, runtime);
  const session = await service.connect();
  await session.evaluate("svc.price = (n) => n * 2; 0");
  const stretch = 30;
  for (let round = 0; round < ROUNDS; round++) {
    await withNoDescriptor(service, async () => {
      assert.equal(await session.evaluate("1+1"), 2);
      await assert.rejects(session.evaluate("null.a"), { code: "threw" });
      assert.equal(await service.order("call", "price", 21), 42);
      await assert.rejects(session.evaluate(`for(;;) sink.write("x")`, { stretch }), STOPPED);
      if (round === 0) {
        await assert.rejects(session.evaluate("svc.spin()", { stretch }), HARD_STOPPED);
      }
    });
  }
}, NEEDS_PRLIMIT);

testOnEachVersion("a first input with no descriptor free spoils nothing", async (t, runtime) => {
  const service = await startService(t, runtime);
  const session = await service.connect();
  const code = "let n = 0; while (n < 2) n++; n";
  await withNoDescriptor(service, async () => assert.equal(await session.evaluate(code), 2));
  assert.equal(await session.evaluate(code), 2);
}, NEEDS_PRLIMIT);

testOnEachVersion(
  "without the inspector, an input is refused for want of descriptors",
  async (t, on) => {
    const model = { node20: "--experimental-permission", node26: "--permission --allow-net" }[on];
    const NODE_OPTIONS = `${model ?? "--permission"} --allow-fs-read=* --allow-fs-write=*`;
    const service = await startService(t, on, { NODE_OPTIONS });
    const session = await service.connect();
    await assert.rejects(session.evaluate("svc.spin()", { stretch: 30 }), HARD_STOPPED);
    const refused = { code: "unsupported", message: /no file descriptors free/ };
    await withNoDescriptor(service, () => assert.rejects(session.evaluate("1+1"), refused));
    assert.equal(await session.evaluate("1+1"), 2);
  },
  { ...NEEDS_PRLIMIT, runtimes: ["node"] },
);

const HEAP = "--max-old-space-size=256";

/** Each fills `a` without end. */
const ALLOCATIONS = {
  "large arrays": `const a=[]; for(;;) a.push(new Array(1e6).fill(0))`,
  "small objects": `const a=[]; for(;;) a.push(new Array(100).fill(0).map((id) => ({ id })))`,
  "one flat array": `const a=[]; for(let i=0;;i++) a.push(i)`,
  "one Map": `const a=[new Map()]; for(let i=0;;i++) a[0].set(i, [i])`,
  "a loop that yields":
    `const a=[]; for(;;) { a.push(new Array(1e6).fill(0)); await new Promise((r) => setImmediate(r)) }`,
};

testOnEachVersion("endless allocation ends before the memory does", async (t, runtime) => {
  for (const [name, code] of Object.entries(ALLOCATIONS)) {
    await t.step(name, async () => {
      const service = await startService(t, runtime, { NODE_OPTIONS: HEAP, DENO_V8_FLAGS: HEAP });
      // Bun has no limit on its heap.
      if (runtime === "bun") await service.order("constrainMemory", 256 * 2 ** 20);
      const session = await service.connect();
      for (let round = 0; round < 2; round++) {
        // Long enough for a busy machine. On Bun it also bounds what is taken if the guard fails.
        const outcome = session.evaluate(code, { stretch: runtime === "bun" ? 5000 : 10_000 });
        await outcome.catch(() => {});
        await service.isRight();
        await assert.rejects(outcome, { code: "memory" });
        assert.equal(await session.evaluate("a.length > 0"), true);
        await session.evaluate("a.length = 0");
        const modest =
          "for (let i = 0; i < 4; i++) a.push(new Array(1e6).fill(0)); a.splice(0).length";
        assert.equal(await session.evaluate(modest, { stretch: 5000 }), 4);
      }
      assert.equal(await service.order("hardStops"), 0);
      await service.kill();
    });
  }
}, NEEDS_SERVICE);
