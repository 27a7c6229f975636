import assert from "node:assert/strict";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { list } from "../../../src/client/mod.ts";
import { installedPackage } from "../../support/builds.js";
import { open, settings } from "../../support/hosts.js";
import { COMMAND, run, start } from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";
import { NODE } from "../../support/tools.js";
import { eventually } from "../../support/wait.js";

const needs = ["node", "npm"];

/** On Deno the package reaches every `node:` module through the global `process`. */
const HOST = `
  const loaded = new Set();
  if (globalThis.Deno) {
    const { get } = Object.getOwnPropertyDescriptor(globalThis, "process");
    Object.defineProperty(globalThis, "process", { get: () => (loaded.add("process"), get()) });
  } else {
    const { getBuiltinModule } = process;
    process.getBuiltinModule = (name) => (loaded.add(name.slice(5)), getBuiltinModule(name));
  }
  const { serve } = await import("@pryem/server");
  await serve({ name: "light", details: { zone: "a" } });
  setInterval(() => console.log(JSON.stringify([...loaded].sort())), 50);`;

const ALLOWED = {
  deno: [],
  bun: ["fs", "os", "process", "vm"],
  node: ["crypto", "fs", "net", "os", "process", "timers"],
};

testOnEach("an idle server, its link and its broker load few modules", async (t, runtime) => {
  const app = join(await installedPackage(), `idle-${runtime}.mjs`);
  writeFileSync(app, HOST);
  t.defer(() => rmSync(app));
  const command = runtime === "deno" ? [Deno.execPath(), "run", "-A"] : COMMAND[runtime];
  const host = await start(t, [...command, app], { env: { PRYEMHBSEND: "0.1" } });
  const lines = () => host.stdout.split("\n").slice(0, -1);
  await eventually(async () => (await list(settings(t))).length);
  const before = lines().length;
  await eventually(() => lines().length > before + 10);
  assert.deepEqual(JSON.parse(lines().at(-1)), ALLOWED[runtime]);

  assert.equal(await (await open(t, "light")).evaluate("6 * 7"), 42);
  await host.sees(runtime === "deno" ? /"process"/ : /"zlib"/);
}, { needs });

test("the command and the library run without process.getBuiltinModule", async (t) => {
  const project = await installedPackage(), old = join(t.dir, "before-20.16.cjs");
  writeFileSync(old, "delete process.getBuiltinModule;");
  const node = [NODE, "--require", old],
    source = `
    import { serve } from "@pryem/server";
    await serve({ name: "old" });`;
  const host = await start(t, [...node, "--input-type=module", "-e", source], { cwd: project });
  await host.sees(/listening on/);
  const bin = join(project, "node_modules", ".bin", "pryem");
  const { stdout, stderr } = await run(t, [...node, bin, "eval", "old", "6 * 7"]);
  assert.equal(stdout, "42\n", stderr);
}, { needs });
