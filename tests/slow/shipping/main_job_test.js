import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../../scripts/tools.ts";
import { testOnEachBuild } from "../../support/builds.js";
import { startHost } from "../../support/hosts.js";
import { freePort, run, start } from "../../support/processes.js";
import { eventually } from "../../support/wait.js";

const { version } = JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8"));

const HOST = `
  let limit = 10;
  await serve({
    name: "billing",
    context: { report: () => process.stdout.write("limit is " + limit + "\\n") },
    binding: (code) => eval(code),
    broker: { remote: true },
  });`;

testOnEachBuild("the command line finds a service and changes its state", async (t, command) => {
  const pryem = (args, options) => run(t, [...command, ...args], options);
  const broker = await start(t, [...command, "broker"]);
  await broker.sees(new RegExp(`:${t.brokerPort}\\b`));
  const host = await startHost(t, "deno", HOST);

  await t.step("it knows its version", async () => {
    assert.match((await pryem(["--version"])).stdout, new RegExp(`${version}\\n`));
  });

  await t.step("its broker lists the service", async () => {
    const listed = async () => JSON.parse((await pryem(["list", "--json"])).stdout)[0];
    assert.equal((await eventually(listed)).name, "billing");
    assert.match((await pryem(["list"])).stdout, /billing/);
  });

  await t.step("eval changes a variable of the service", async () => {
    const result = await pryem(["eval", "billing", "limit += 15; report(); limit"]);
    assert.deepEqual([result.code, result.stdout, result.stderr], [0, "25\n", ""]);
    await host.sees(/limit is 25/);
  });

  await t.step("connect runs piped lines in one session", async () => {
    const input = "const step: number = 17\nlimit = await Promise.resolve(limit + step)\n";
    const result = await pryem(["connect", host.url], { input });
    assert.equal(result.code, 0, result.stderr);
    assert.match(result.stdout, /42\n$/);
  });

  await t.step("the exit status tells failures apart", async () => {
    const status = async (args, options) => (await pryem(["eval", ...args], options)).code;
    assert.equal(await status([host.url, "throw new Error('no')"]), 1);
    assert.equal(await status(["--no-such-option"]), 2);
    assert.equal(await status([`127.0.0.1:${await freePort()}`, "1"]), 3);
    assert.equal(await status([host.url, "1"], { env: { PRYEMTOKEN: "w".repeat(43) } }), 4);
    assert.equal(await status([host.url, "--timeout", "100ms", "while (true);"]), 5);
  });
});

testOnEachBuild("the demo's hints do what they say", async (t, command) => {
  const demo = await start(t, [...command, "demo"]);
  const [http] = await demo.sees(/http:\/\/127\.0\.0\.1:\d+/);
  const get = async (path) => (await fetch(http + path)).json();
  const grinder = async () => (await get("/products")).find(({ sku }) => sku === "grinder");
  assert.deepEqual(await grinder(), {
    sku: "grinder",
    name: "Hand grinder",
    price: 8900,
    stock: 0,
  });
  await eventually(async () => (await get("/stats")).sold > 0);

  for (const hint of [/stats +\/\/.*/, /restock\(.*/, /discount = .*/]) {
    demo.stdin.write(`${(await demo.sees(hint))[0]}\n`);
  }
  await demo.sees(/requests: \d+/);
  await demo.sees(/Restocked grinder: 500 in stock/);
  await eventually(async () => (await grinder()).price === 7120);
  assert.ok((await grinder()).stock > 0);

  // Here the build is the host too, so its bundling must not show in names or stacks.
  demo.stdin.write(`"class " + self.constructor.name\n`);
  await demo.sees(/class Shop\b/);
  demo.stdin.write(`(await import("node:path")).posix.join("a", "b")\n`);
  await demo.sees(/a\/b/);
  demo.stdin.write(`await 1; new Error("mine")\n"end"\n`);
  await demo.sees(/^Error: mine\n +at input \d+:1:\d+\n.end.$/m);
  demo.stdin.end();
  assert.equal((await demo.exited).code, 0, demo.stderr);
});
