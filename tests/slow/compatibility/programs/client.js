// Uses service.js over each route in its argument: `{ target, options, wrong, sandbox }`, where
// `wrong` has options that must be refused.
import assert from "node:assert/strict";
import process from "node:process";
import { connect, waitFor } from "@pryem/server/client";

const VALUES = {
  plain: [undefined, null, true, -0, NaN, 1.5, 2n ** 70n, "é😀"],
  map: new Map([[1, new Set(["a"])]]),
  date: new Date(86_400_000),
  pattern: /a+/gi,
  bytes: new Uint8Array([0, 255]),
  floats: new Float64Array([0.5]),
  error: new RangeError("far"),
  // More than a tunnel has under way at once.
  long: "x".repeat(400_000),
};

async function checkValues(session) {
  assert.equal(await session.evaluate("await Promise.resolve(stock.tea * 14)"), 42);
  assert.equal(await session.inspect("new Map([['a', 1]])"), "Map(1) { 'a' => 1 }");
  assert.deepEqual(await session.call("echo", VALUES), VALUES);
  assert.deepEqual(await session.complete("1 + stock.te"), { candidates: ["tea"], start: 10 });
}

async function checkOutput(session, late) {
  const output = { stdout: "", stderr: "" };
  const onOutput = (text, stream) => output[stream] += text;
  await session.evaluate("console.log('out'); console.error('err')", { onOutput });
  assert.deepEqual(output, { stdout: "out\n", stderr: "err\n" });
  await session.evaluate("void new Promise((go) => globalThis.go = go).then(console.log)");
  await session.evaluate("void setTimeout(go, 20, 'late')");
  assert.equal(await late, "late\n");
}

async function checkFailures(session) {
  await assert.rejects(session.evaluate("throw new TypeError('no')"), ({ code, remote }) => {
    assert.deepEqual([code, remote.name, remote.message], ["threw", "TypeError", "no"]);
    assert.match(remote.stack, /TypeError: no/);
    return true;
  });
  // The message is the server's, and shows that the limit reached it.
  const limited = session.evaluate("for (;;);", { stretch: 37 });
  await assert.rejects(limited, { code: "timeout", message: /37 ms/ });
  const stop = new AbortController();
  const options = { signal: stop.signal, onOutput: () => stop.abort() };
  const endless = session.evaluate("console.log('begun'); await new Promise(() => {})", options);
  await assert.rejects(endless, { code: "interrupted" });
  // A client gives up by itself, so only the server can tell whether the interrupt arrived.
  const end = Date.now() + 10_000;
  while (!await session.evaluate("codes.splice(0).includes('interrupted')")) {
    assert.ok(Date.now() < end, "The server did not act on the interrupt.");
  }
}

for (const { target, options, wrong, sandbox } of JSON.parse(process.argv[2])) {
  console.error(`Trying ${target} with ${JSON.stringify(options)}`);
  let onOutput;
  const late = new Promise((resolve) => onOutput = resolve);
  const session = await waitFor(target, { ...options, onOutput, timeout: 20_000 });
  assert.deepEqual(session.server.details, { env: "prod" });
  await checkValues(session);
  await checkOutput(session, late);
  await checkFailures(session);
  if (sandbox) {
    const seen = await session.evaluate("[await double(21), typeof stock]", { sandbox });
    assert.deepEqual(seen, [42, "undefined"]);
  }
  await session.close();
  if (wrong) await assert.rejects(connect(target, { ...options, ...wrong }), { code: "auth" });
}
console.log("passed");
