import assert from "node:assert/strict";
import { list } from "../../src/client/mod.ts";
import { open, PRYEM, pryem, settings, startHost } from "../support/hosts.js";
import { mockServer } from "../support/peer.js";
import { program, run, start } from "../support/processes.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

const names = async (t) => (await list(settings(t))).map(({ name }) => name).sort().join();

testOnEach("the first server hosts the broker, and a name is a target", async (t, runtime) => {
  const first = await startHost(t, runtime, `await serve({ name: "api", details: { v: 1 } });`);
  await eventually(async () => await names(t) === "api");
  const second = await startHost(t, runtime, `await serve({ name: "jobs", id: "j1" });`);
  await eventually(async () => await names(t) === "api,jobs");
  const api = (await list(settings(t))).find(({ name }) => name === "api");
  assert.deepEqual([api.urls, api.details, api.pid], [[first.url], { v: 1 }, first.pid]);
  for (const target of ["jobs", "j1"]) assert.equal((await open(t, target)).server.pid, second.pid);
  await second.kill();
  await eventually(async () => await names(t) === "api");
});

test("pryem broker runs alone, pryem list shows its servers, and SIGTERM ends it", async (t) => {
  const none = await pryem(t, ["list"]);
  assert.equal(none.code, 3);
  assert.match(none.stderr, /No broker answers/);
  const broker = await start(t, [...PRYEM, "broker"]);
  await broker.sees(/broker listening on/);
  assert.equal((await pryem(t, ["list", "--json"])).stdout, "[]\n");
  assert.match((await pryem(t, ["broker"])).stderr, /already in use.*--port/);
  const host = await startHost(t, "deno", `await serve({ name: "api" });`);
  await eventually(async () => await names(t) === "api");
  assert.match((await pryem(t, ["list"])).stdout, new RegExp(`api +${host.url}`));
  const [listed] = JSON.parse((await pryem(t, ["list", "--json"])).stdout);
  assert.deepEqual([listed.name, listed.urls], ["api", [host.url]]);
  assert.equal((await pryem(t, ["list"], { env: { PRYEMBROKERTOKEN: "wrong" } })).code, 4);
  await broker.kill("SIGTERM");
  assert.equal((await broker.exited).code, 0);
});

testOnEach("a silent broker neither delays a server nor keeps its process", async (t, runtime) => {
  let dialled = false;
  const url = await mockServer(t, () => dialled = true);
  const source = `(await serve({ broker: { url: "${url}" } })).unref(); process.stdin.resume();`;
  const host = await startHost(t, runtime, source, { env: { PRYEMNEGOTIMEOUT: "3600" } });
  await eventually(() => dialled);
  assert.equal(await (await host.connect()).evaluate("1"), 1);
  host.stdin.end();
  assert.equal((await host.exited).code, 0);
});

testOnEach("the embedded broker never keeps its process alive", async (t, runtime) => {
  const source = `(await serve({ name: "brief" })).unref(); process.stdin.resume();`;
  const host = await startHost(t, runtime, source);
  await eventually(async () => await names(t) === "brief");
  await startHost(t, "deno", `await serve({ name: "other" });`);
  await eventually(async () => await names(t) === "brief,other");
  host.stdin.end();
  assert.equal((await host.exited).code, 0);
});

test("PRYEMREMOTEBROKER starts no broker, and the log says so once", async (t) => {
  const env = { PRYEMREMOTEBROKER: "1", PRYEMBROKERTIMEOUT: "0.02" };
  const host = await startHost(t, "deno", undefined, { env });
  await host.sees(/Not registered with the broker/);
  await assert.rejects(list(settings(t)), { code: "connect" });
  assert.equal(host.stderr.match(/Not registered/g).length, 1);
});

testOnEach("the preload serves a console and lets the program end", async (t, runtime) => {
  const command = program(t, runtime, `import "@pryem/server/register"; console.log("ran");`);
  const { code, stdout } = await run(t, command);
  assert.deepEqual([code, stdout], [0, "ran\n"]);
});
