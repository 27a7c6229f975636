import assert from "node:assert/strict";
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { compileArguments } from "../../../scripts/build.ts";
import { ROOT } from "../../../scripts/tools.ts";
import { executable, libraries, tool } from "../../support/builds.js";
import { startHost } from "../../support/hosts.js";
import { run } from "../../support/processes.js";
import { test } from "../../support/test.js";

const DENO = Deno.execPath();
const read = (name) => JSON.parse(readFileSync(join(ROOT, name), "utf8"));

test("the build names its route, and why if that is not deno compile", async () => {
  const { path, log } = await executable();
  const [, route] = log.match(/^Built .* with (deno compile|bun build --compile) /m);
  assert.equal(/base runtime cannot be downloaded/.test(log), route !== "deno compile");
  assert.deepEqual(readdirSync(dirname(path)), ["pryem"]);
}, { needs: ["bun"] });

test("the executable runs alone, and ignores the settings in its working folder", async (t) => {
  const pryem = join(t.dir, "pryem");
  copyFileSync((await executable()).path, pryem);
  const env = { PATH: "" };
  const demo = await run(t, [pryem, "demo"], { env, input: "(products.beans.price as number)\n" });
  assert.equal(demo.code, 0, demo.stderr);
  assert.match(demo.stdout, /^2400$/m);

  const host = await startHost(t, "deno");
  writeFileSync(join(t.dir, ".env"), `PRYEMTOKEN=${"w".repeat(43)}\n`);
  writeFileSync(join(t.dir, "bunfig.toml"), `preload = ["./preload.js"]\n`);
  writeFileSync(join(t.dir, "preload.js"), `console.log("preloaded");\n`);
  const result = await run(t, [pryem, "eval", host.url, "6 * 7"], { env });
  assert.deepEqual([result.code, result.stdout, result.stderr], [0, "42\n", ""]);
}, { needs: ["bun"] });

test("deno compile embeds every module and dependency, and no development tool", async (t) => {
  // Any file serves as the base runtime for listing what is embedded; the output is not run.
  const env = { DENORT_BIN: DENO };
  const listing = await tool([DENO, ...compileArguments("main.ts", join(t.dir, "pryem"))], { env });
  // Several packages of one scope are listed as branches below it.
  const branches = String.raw`(?:/| .*\n(?:│   │ .*\n)*?│   │ [├└]── )`;
  const embeds = (name) =>
    new RegExp(`[─┬] ${name.replace("unshimmed-", "").replace("/", branches)}[/ ]`).test(listing);
  const { devDependencies } = read("package.json");
  // The web page's libraries go in as its bundle.
  const dependencies = Object.fromEntries(
    Object.entries(libraries()).filter(([name]) => !/^(preact$|uplot$|d3-|@xterm\/)/.test(name)),
  );
  const tools = Object.keys({ ...devDependencies, ...read("deno.json").imports })
    .filter((name) => !(name in dependencies));
  assert.deepEqual(tools.filter(embeds), [], listing);
  assert.deepEqual(Object.keys(dependencies).filter((name) => !embeds(name)), [], listing);

  const { modules } = JSON.parse(await tool([DENO, "info", "--quiet", "--json", "main.ts"]));
  assert.deepEqual(modules.filter((module) => module.error), []);
  const files = modules.filter(({ specifier }) => specifier.startsWith("file:"))
    .map(({ specifier }) => relative(ROOT, fileURLToPath(specifier)));
  assert.deepEqual(files.filter((file) => !/^(main\.ts$|src\b|node_modules\b)/.test(file)), []);
  assert.ok(files.includes(join("src", "cli", "demo", "service.ts")), "late imports are followed");
});
