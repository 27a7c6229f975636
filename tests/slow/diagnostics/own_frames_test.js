import assert from "node:assert/strict";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { installedPackage } from "../../support/builds.js";
import { open, startHost, type } from "../../support/hosts.js";
import { COMMAND, start } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";

const HOST = `
  const api = { hot() { let x = 0; for (const end = Date.now() + 3; Date.now() < end;) for (let i = 0; i < 1e4; i++) x += Math.sqrt(i); return x; } };
  setInterval(function tick() { api.hot(); }, 10);
  await serve({ context: { api, rows: Array.from({ length: 100 }, (_, id) => ({ id, tags: [id] })) } });`;

async function checkProfile(t, host) {
  const [, url] = await host.sees(/listening on (\S+)/);
  const [session, other] = [await open(t, url), await open(t, url)];
  const stop = new AbortController();
  const traced = type(other, "trace api.hot -n 9999", { signal: stop.signal });
  let table;
  const profiled = type(session, "profile 1s", { width: 300 }).then((text) => table = text);
  while (!table) await type(other, "rows");
  stop.abort();
  await Promise.all([traced, profiled]);
  assert.equal(await session.evaluate(`typeof (await import("node:os")).cpus`), "function");
  assert.match(table, /\d\d\.\d% +\S+ +(hot|tick) +.*app\.mjs/);
  assert.doesNotMatch(
    table,
    /pryem:|\$pryem|\/src\/|node:inspector|acorn|rewrite|#reply|decodeFirst/,
  );
}

testOnEach("a profile leaves out pryem's source", async (t, runtime) => {
  await checkProfile(t, await startHost(t, runtime, HOST));
}, { runtimes: ["deno", "bun"] });

testOnEach("a profile leaves out pryem's package", async (t, runtime) => {
  const app = join(await installedPackage(), `profiled-${runtime}-app.mjs`);
  writeFileSync(app, `import { serve } from "@pryem/server"; ${HOST}`);
  t.defer(() => rmSync(app));
  const command = runtime === "deno" ? [Deno.execPath(), "run", "-A"] : COMMAND[runtime];
  await checkProfile(t, await start(t, [...command, app]));
}, { needs: ["node", "npm"] });
