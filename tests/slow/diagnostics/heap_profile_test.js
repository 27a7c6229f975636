import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pryem, startHost, type } from "../../support/hosts.js";
import { testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const HOST = `
  import { Worker } from "node:worker_threads";
  import { parse } from "node:querystring";
  const kept = [], query = Array.from({ length: 200 }, (_, at) => "key" + at + "=" + at).join("&");
  function hoard() { kept.push(JSON.parse("[" + "1.5,".repeat(20000) + "1]")); }
  function churn() { globalThis.last = Array.from({ length: 200 }, () => new Array(500).fill(0)).length; }
  function viaRuntime() { for (let at = 0; at < 5; at++) kept.push(parse(query)); }
  const leak = () => setInterval(() => [hoard, churn, viaRuntime, () => kept.push(new Uint8Array(5e5))].forEach((job) => job()), 20);
  const spin = () => new Promise((resolve) => new Worker("for (;;);", { eval: true }).on("online", resolve));
  async function swell() { for (let at = 0; at < 35; at++) await new Promise((resolve) => setTimeout(resolve, 0, kept.push(new Array(1e6).fill(0)))); }
  await serve({ context: { leak, spin, swell } });`;

testOnEach(
  "profile --heap names what stays, and worker threads are owned up to",
  async (t, runtime) => {
    const host = await startHost(t, runtime, HOST), session = await host.connect();
    if (runtime === "bun") {
      assert.match(await type(session, "profile --heap"), /^[^\n]*Bun has no[^\n]*heap snapshot/);
    } else {
      const stop = new AbortController();
      let started;
      const first = type(session, "profile --heap 20s", {
        signal: stop.signal,
        onOutput: () => started = true,
      });
      await eventually(() => started);
      assert.match(await type(session, "profile --heap 1s"), /Another heap profile/);
      stop.abort();
      await first;

      const input =
        "void (timer = leak())\nprofile --heap 1s -o a.heapprofile\nprofile --heap 300ms -o a.html\nclearInterval(timer)";
      const { stdout, stderr } = await pryem(t, ["connect", host.url], {
        input: "let timer\n" + input,
      });
      assert.equal(stderr, "");
      assert.match(
        stdout,
        /still in use:\n +self +total +function +where\n *[\d.]+ [KM]B .* hoard +.*app\.mjs:5/,
      );
      assert.match(stdout, /querystring.*\n +from viaRuntime +.*app\.mjs:7/);
      assert.doesNotMatch(stdout, /MB +churn/);
      assert.match(stdout, /Buffers grew by .*\nWorker threads are left out/);
      const read = (name) => readFileSync(join(t.dir, name), "utf8");
      const { head, samples } = JSON.parse(read("a.heapprofile")), nodes = [head];
      for (const node of nodes) nodes.push(...node.children);
      assert.ok(
        samples.length && samples.every(({ nodeId }) => nodes.some(({ id }) => id === nodeId)),
      );
      assert.match(read("a.html"), /memory still in use[^]*"hoard"/);

      await session.evaluate(
        "await swell()",
      );
      assert.match(await type(session, "profile --heap 50ms"), /heap of \d+ MB .*Add --force/);
      assert.match(await type(session, "profile --heap 50ms --force"), /still in use/);
    }
    await session.evaluate("await spin()");
    assert.match(
      await type(session, "profile 300ms"),
      /Worker threads are left out\. .* used [1-9][\d.]* m?s of CPU/,
    );
    assert.match(
      await type(session, "top"),
      /^CPU +[1-9][^]*Worker threads count only in CPU and rss/m,
    );
  },
);
