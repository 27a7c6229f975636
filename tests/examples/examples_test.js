import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT } from "../../scripts/tools.ts";
import { dist } from "../support/builds.js";
import { pryem } from "../support/hosts.js";
import { COMMAND, start } from "../support/processes.js";
import { test } from "../support/test.js";
import { eventually } from "../support/wait.js";

/** Starts an example as its header says; gives its HTTP address and `pryem eval NAME`. */
async function startExample(t, runtime, file, name) {
  if (runtime !== "deno") await dist();
  const command = [...COMMAND[runtime], join("examples", file)];
  const service = await start(t, command, { cwd: ROOT, env: { PORT: "0" } });
  const [, http] = await service.sees(/^Serving (\S+)/m);
  await eventually(async () => (await pryem(t, ["list"])).stdout.includes(name));
  async function evaluate(code) {
    const { code: status, stdout, stderr } = await pryem(t, ["eval", name, code]);
    assert.equal(status, 0, stderr);
    return stdout.trim();
  }
  return { http, evaluate };
}

test("a link added through pryem redirects in Hono on Deno", async (t) => {
  const { http, evaluate } = await startExample(t, "deno", "hono.ts", "links");
  const visit = () => fetch(`${http}/docs`, { redirect: "manual" });
  assert.equal((await visit()).status, 404);
  assert.equal(await evaluate(`links.set("docs", "https://example.com/manual").size`), "2");
  assert.equal((await visit()).headers.get("location"), "https://example.com/manual");
  assert.equal(await evaluate(`visits.get("docs")`), "1");
});

test("a variable set through pryem makes Express on Node read-only", async (t) => {
  const { http, evaluate } = await startExample(t, "node", "express.js", "notes");
  const post = () =>
    fetch(`${http}/notes`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: `{"text": "hello"}`,
    });
  assert.equal((await post()).status, 201);
  assert.equal(await evaluate("readOnly = true"), "true");
  assert.equal((await post()).status, 503);
  assert.equal(await evaluate("notes.map((note) => note.text).join()"), "hello");
}, { needs: ["node"] });

test("a flag rolled out through pryem is served by Bun.serve", async (t) => {
  const { http, evaluate } = await startExample(t, "bun", "bun.js", "flags");
  const flags = async () => (await fetch(`${http}/flags/ada`)).json();
  assert.deepEqual(await flags(), ["dark-mode"]);
  await evaluate(`rollOut("new-checkout", 100)`);
  assert.deepEqual(await flags(), ["dark-mode", "new-checkout"]);
}, { needs: ["bun"] });
