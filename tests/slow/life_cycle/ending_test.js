import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { spawnSync } from "node:child_process";
import { open, pryem, startHost, type } from "../../support/hosts.js";
import { program, run, start } from "../../support/processes.js";
import { testOnEach, testOnEachVersion } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

testOnEachVersion("with unref, a service that closes its HTTP server ends", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `import { createServer } from "node:http"; import process from "node:process";
    const http = createServer().listen(0, "127.0.0.1");
    process.on("SIGTERM", () => http.close());
    await serve({ name: "shop", unref: true });`,
  );
  await eventually(async () => (await pryem(t, ["list"])).stdout.includes("shop"));
  assert.equal(await (await host.connect()).evaluate("1 + 1"), 2);
  host.kill("SIGTERM");
  assert.equal((await host.exited).code, 0);
});

testOnEachVersion("node --test ends beside a console", async (t, runtime) => {
  const [node, file] = program(
    t,
    runtime,
    `import { test } from "node:test"; import { ok } from "node:assert";
    import { setTimeout } from "node:timers/promises"; import { serve } from "@pryem/server";
    const server = await serve({ unref: true });
    test("serves", async () => ok(await setTimeout(300, server.url)));`,
  );
  const { code, stdout } = await run(t, [node, "--test", file]);
  assert.equal(code, 0, stdout);
  assert.match(stdout, /pass 1/);
}, { runtimes: ["node"] });

testOnEach(
  "a server that is switched off does nothing, and holds nothing up",
  async (t, runtime) => {
    const command = program(
      t,
      runtime,
      `import process from "node:process"; import { pry, serve, servers } from "@pryem/server";
    const server = await serve({ name: "shop", enabled: process.argv[2] === "true" });
    await pry((code) => eval(code), { wait: true });
    const { status } = await server.unref().handleRequest(new Request("http://localhost/"));
    const typo = await serve({ enabled: false, audti: "" }).catch((error) => error.message);
    console.log(JSON.stringify([server.name, server.url, servers(), status, typo.slice(0, 26)]));
    await server.close(); await server.closed;`,
    );
    for (const [enabled, env] of [["false", {}], ["true", { PRYEMOFF: "1", PRYEMPORT: "wrong" }]]) {
      const { code, stdout, stderr } = await run(t, [...command, enabled], { env });
      assert.deepEqual([code, stderr], [0, ""]);
      assert.deepEqual(JSON.parse(stdout), ["shop", "", [], 503, `There is no option "audti"`]);
      assert.ok(!existsSync(t.home));
    }
    const wrong = await run(t, [...command, "true"], { env: { PRYEMOFF: "maybe" } });
    assert.match(wrong.stderr, /PRYEMOFF must be 1 or 0/);
  },
);

const AS_INIT = ["unshare", "--user", "--map-root-user", "--pid", "--fork", "--kill-child"];
const skip = spawnSync(AS_INIT[0], [...AS_INIT.slice(1), "true"]).status !== 0 &&
  "PID namespaces cannot be made here";

testOnEachVersion("process 1 stops as advised, by its own handler if any", async (t, runtime) => {
  const command = program(
    t,
    runtime,
    `import process from "node:process"; import { serve } from "@pryem/server";
    const stop = () => process.exit(7);
    if (process.argv[2] === "node") process.on("SIGTERM", stop);
    if (process.argv[2] === "deno") Deno.addSignalListener("SIGTERM", stop);
    await serve({ broker: false });`,
  );
  const cases = [["none", "", 143], ["node", "", 7], ["node", ", 9", 137]];
  if (runtime === "deno") cases.push(["deno", "", 7]);
  for (const [handler, signal, code] of cases) {
    const host = await start(t, [...AS_INIT, ...command, handler]);
    const session = await open(t, (await host.sees(/listening on (\S+)/))[1]);
    assert.equal(await session.evaluate("process.kill(process.pid, 0) && process.pid"), 1);
    assert.match(await type(session, "process.exit()"), /process\.kill\(process\.pid\)/);
    await type(session, `process.kill(process.pid${signal})`);
    assert.equal((await host.exited).code, code, `${handler}${signal}: ${host.stderr}`);
  }
}, { skip });
