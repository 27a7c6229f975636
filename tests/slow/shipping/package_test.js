import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../../scripts/tools.ts";
import { VERSION } from "../../../src/version.ts";
import { copyCheckout, installedPackage, npmInstall, tool } from "../../support/builds.js";
import { COMMAND, run } from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";
import { missing, NODE } from "../../support/tools.js";

const needs = ["node", "npm"];
const read = (name) => JSON.parse(readFileSync(join(ROOT, name), "utf8"));

const USE = `
  const state = { hits: 1 };
  const server = await serve({ context: { state }, broker: false });
  const session = await connect(server.url);
  await session.evaluate("state.hits += await (41 as number)");
  const failure = await session.evaluate("null.x").catch((error) => error);
  console.log(state.hits, failure.constructor.name, failure.code);
  await session.close();
  await server.close();`;

const IMPORTS = `
  import { serve } from "@pryem/server";
  import { connect } from "@pryem/server/client";
  import "@pryem/server/broker";`;

async function runIn(t, project, runtime, name, source) {
  writeFileSync(join(project, name), source);
  const result = await run(t, [...COMMAND[runtime], name], { cwd: project });
  assert.equal(result.code, 0, result.stderr);
  return result.stdout;
}

test("the version and the entry points are the same everywhere", () => {
  const [npm, jsr] = [read("package.json"), read("deno.json")];
  assert.deepEqual([npm.version, jsr.version], [VERSION, VERSION]);
  assert.equal(npm.name, jsr.name);
  assert.deepEqual(Object.keys(npm.exports), Object.keys(jsr.exports));
});

test("deno.json repeats each dependency, because a linked package's package.json is unread", () => {
  const { imports } = read("deno.json");
  for (const [name, range] of Object.entries(read("package.json").dependencies)) {
    const specifier = range.startsWith("npm:") ? range : `npm:${name}@${range}`;
    assert.equal(imports[name], specifier, `List ${name} in deno.json's imports too`);
  }
});

test("a Deno project that links the checkout serves and connects", async (t) => {
  writeFileSync(join(t.dir, "deno.json"), JSON.stringify({ links: [pathToFileURL(ROOT)] }));
  writeFileSync(join(t.dir, "use.ts"), IMPORTS + USE);
  const result = await run(t, [Deno.execPath(), "run", "-A", "use.ts"]);
  assert.deepEqual([result.code, result.stdout], [0, "42 PryemError threw\n"], result.stderr);
});

test("no lock file names a registry", () => {
  for (const path of ["deno.lock", "package-lock.json"].map((name) => join(ROOT, name))) {
    if (existsSync(path)) assert.doesNotMatch(readFileSync(path, "utf8"), /:\/\//);
  }
});

test("JSR would get the library and its manual, and nothing else", async () => {
  const log = await tool([Deno.execPath(), "publish", "--dry-run", "--allow-dirty", "--no-check"]);
  const files = log.split(pathToFileURL(ROOT).href).slice(1).map((rest) => rest.match(/\S+/)[0]);
  assert.ok(files.includes("src/mod.ts"), log);
  const wanted = /^(src\/(?!cli\/)|docs\/|README\.md|LICENSE|deno\.json|package\.json)/;
  assert.deepEqual(files.filter((file) => !wanted.test(file)), []);
});

testOnEach("the installed package", async (t, runtime) => {
  const project = await installedPackage();
  const expected = "42 PryemError threw\n";

  await t.step("serves and connects", async () => {
    assert.equal(await runIn(t, project, runtime, "use.mjs", IMPORTS + USE), expected);
  });

  await t.step("loads through require, where the runtime can require a module", async () => {
    const source = `
      if (process.features.require_module === false) console.log("cannot");
      else (async () => {
        const { serve } = require("@pryem/server");
        const { connect } = require("@pryem/server/client");
        ${USE}
      })();`;
    assert.ok([expected, "cannot\n"].includes(await runIn(t, project, runtime, "use.cjs", source)));
  });

  await t.step("keeps the names that the prompt shows", async () => {
    const source = `${IMPORTS}
      const server = await serve({ name: "api", broker: false });
      const session = await connect(server.url);
      console.log(session.prompt + await session.evaluate("server.constructor.name"));
      await server.close();`;
    assert.equal(
      await runIn(t, project, runtime, "names.mjs", source),
      "[1] api (ControlPanel)> Server\n",
    );
  });

  await t.step("has one list of servers for all of its entries", async () => {
    const source = `
      import "@pryem/server/register";
      import { servers } from "@pryem/server";
      while (servers().length === 0 && performance.now() < 20_000) {
        await new Promise((resolve) => setTimeout(resolve, 10));
      }
      console.log(servers().length);
      process.exit();`;
    assert.equal(await runIn(t, project, runtime, "register.mjs", source), "1\n");
  });
}, { runtimes: ["node", "bun"], needs });

test("the package holds its build and manual, and an idle host loads no parser", async () => {
  const folder = join(await installedPackage(), "node_modules", "@pryem", "server");
  const wanted = ["LICENSE", "README.md", "dist", "docs", "package.json"];
  assert.deepEqual(readdirSync(folder).filter((name) => !wanted.includes(name)), []);

  const eager = (entry) => {
    const found = new Set([`./${entry}`]);
    for (const file of found) {
      if (!file.startsWith("./")) continue;
      const text = readFileSync(join(folder, "dist", file), "utf8");
      for (const [, name] of text.matchAll(/^(?:import|import .* from|\} from) "(.+)";$/gm)) {
        found.add(name);
      }
    }
    return [...found];
  };
  assert.ok(eager("mod.js").includes("node:net"));
  assert.equal(eager("mod.js").filter((name) => !name.startsWith("node:")).length, 2);
  for (const entry of ["mod.js", "client.js", "register.js", "main.js"]) {
    assert.deepEqual(eager(entry).filter((name) => /acorn|sucrase|babel|cli-table/.test(name)), []);
  }
}, { needs });

test("the package's types hold under nodenext and bundler resolution", async (t) => {
  const project = await installedPackage();
  writeFileSync(
    join(project, "typed.ts"),
    `${IMPORTS}
    import "@pryem/server/register";
    await using server = await serve({ name: "api", port: "auto", binding: (code) => eval(code) });
    const text: string = await (await connect(server.url)).inspect("1");
    // @ts-expect-error: a name is a string
    await serve({ name: 1 });
    // @ts-expect-error: a session has no such method
    (await connect(text)).nothing();`,
  );
  const tsc = [NODE, join(ROOT, "node_modules", "typescript", "bin", "tsc"), "typed.ts"];
  const flags = ["--noEmit", "--strict", "--target", "es2022", "--lib", "es2022"];
  const types = ["--types", "node", "--typeRoots", join(ROOT, "node_modules", "@types")];
  for (const [module, resolution] of [["nodenext", "nodenext"], ["esnext", "bundler"]]) {
    const modules = ["--module", module, "--moduleResolution", resolution];
    const result = await run(t, [...tsc, ...flags, ...types, ...modules], { cwd: project });
    assert.deepEqual([result.code, result.stdout], [0, ""]);
  }
}, { needs });

test("npm installs the library, its types and the command from a git URL", async (t) => {
  const [clone, project] = [join(t.dir, "clone"), join(t.dir, "project")];
  copyCheckout(clone);
  const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"];
  for (const args of [["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]]) {
    await tool([...git, ...args], { cwd: clone });
  }
  await npmInstall(project, `git+${pathToFileURL(clone)}`);

  for (const runtime of ["node", "bun"].filter((each) => !missing(each))) {
    const printed = await runIn(t, project, runtime, "use.mjs", IMPORTS + USE);
    assert.equal(printed, "42 PryemError threw\n");
  }
  const modules = join(project, "node_modules");
  assert.ok(existsSync(join(modules, "@pryem/server", read("package.json").exports["."].types)));
  const { stdout } = await run(t, [join(modules, ".bin", "pryem"), "--version"]);
  assert.ok(stdout.includes(VERSION), stdout);
}, { needs: [...needs, "git"] });
