import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../../scripts/tools.ts";
import { VERSION } from "../../../src/version.ts";
import {
  copyCheckout,
  installedPackage,
  libraries,
  npmInstall,
  tool,
} from "../../support/builds.js";
import { COMMAND, run, start } from "../../support/processes.js";
import { NEEDS_REDIS, startRedis } from "../../support/redis.js";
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
  for (const [name, range] of Object.entries(libraries())) {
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

test("a Deno project that unpacks the tarball has its types, and needs no registry", async (t) => {
  const installed = join(await installedPackage(), "node_modules", "@pryem", "server");
  cpSync(installed, join(t.dir, "vendor", "pryem"), { recursive: true });
  const manual = readFileSync(join(ROOT, "docs", "reference", "install.md"), "utf8");
  writeFileSync(join(t.dir, "deno.json"), manual.match(/```json\n([^`]*)```/)[1]);
  writeFileSync(join(t.dir, "use.js"), IMPORTS + USE);
  writeFileSync(
    join(t.dir, "use.ts"),
    `${IMPORTS}
    import "./use.js";
    // @ts-expect-error: a name is a string
    void (() => serve({ name: 1 }));
    // @ts-expect-error: a session has no such method
    void (async () => (await connect("api")).nothing());`,
  );
  const result = await run(t, [Deno.execPath(), "run", "-A", "--check", "--cached-only", "use.ts"]);
  assert.deepEqual([result.code, result.stdout], [0, "42 PryemError threw\n"], result.stderr);
}, { needs });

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

  await t.step("loads through require", async () => {
    const source = `
      (async () => {
        const { serve } = require("@pryem/server");
        const { connect } = require("@pryem/server/client");
        ${USE}
      })();`;
    assert.equal(await runIn(t, project, runtime, "use.cjs", source), expected);
  });

  await t.step("shares its state between import and require", async () => {
    const source = `
      import { createRequire } from "node:module";
      import { PryemError, serve } from "@pryem/server";
      const require = createRequire(import.meta.url);
      const server = await serve({ broker: false });
      console.log(
        require("@pryem/server").servers()[0] === server,
        require("@pryem/server/client").PryemError === PryemError,
      );
      await server.close();`;
    assert.equal(await runIn(t, project, runtime, "both.mjs", source), "true true\n");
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

test(
  "installing adds one package of 8 MB at most, with the licences of what it bundles",
  async () => {
    const modules = join(await installedPackage(), "node_modules");
    const folder = join(modules, "@pryem", "server");
    assert.deepEqual(readdirSync(modules).filter((name) => !name.startsWith(".")), ["@pryem"]);
    const wanted = ["LICENSE", "README.md", "dist", "docs", "package.json"];
    assert.deepEqual(readdirSync(folder).filter((name) => !wanted.includes(name)), []);
    const kilobytes = Number.parseInt(await tool(["du", "-sk", modules]));
    assert.ok(kilobytes * 1024 <= 8e6, `${kilobytes} kB`);

    const notices = readFileSync(join(folder, "dist", "LICENSES.md"), "utf8").split(/^## /m);
    for (const name of [...Object.keys(libraries()), "tweetnacl", "assert-plus"]) {
      const notice = notices.find((text) => text.startsWith(`${name.replace("unshimmed-", "")} `));
      assert.match(notice ?? "", /warrant/i, name);
    }
  },
  { needs },
);

test("an idle service compiles no library, and no service carries Redis", async (t) => {
  const source = `
    import { Session } from "node:inspector";
    import { serve } from "@pryem/server";
    const server = await serve();
    const inspector = new Session();
    let compiled = 0;
    inspector.connect();
    inspector.on("Debugger.scriptParsed", ({ params: { url, length } }) => {
      if (url.startsWith("pryem:")) compiled = Math.max(compiled, length);
    });
    inspector.post("Debugger.enable");
    console.log(compiled);
    await server.close();`;
  const project = await installedPackage();
  const largest = Number(await runIn(t, project, "node", "idle.mjs", source));
  assert.ok(largest > 0 && largest < 100_000, `a part of ${largest} characters`);
  const parts = readFileSync(join(project, "node_modules/@pryem/server/dist/parts.js"), "utf8");
  assert.doesNotMatch(parts, /^"store-/m);
}, { needs });

test("the command and the broker's entry have the Redis store", async (t) => {
  const [project, redis] = [await installedPackage(), await startRedis(t)];
  const options = JSON.stringify({ port: 0, store: redis.url });
  for (const load of [`require("@pryem/server/broker")`, `await import("@pryem/server/broker")`]) {
    const source = `(async () => {
      const broker = await (${load}).startBroker(${options});
      const server = await require("@pryem/server").serve({ name: "kept", broker: { url: broker.url } });
      console.log(await (await require("@pryem/server/client").waitFor("kept", { broker: broker.url })).evaluate("6 * 7"));
      process.exit();
    })();`;
    await redis.cli("FLUSHALL");
    assert.equal(await runIn(t, project, "node", "redis.cjs", source), "42\n");
    assert.notEqual(await redis.cli("DBSIZE"), "0");
  }
  const bin = join(project, "node_modules", ".bin", "pryem");
  await (await start(t, [NODE, bin, "broker", "--port", "0", "--store", redis.url])).sees(
    /listening/i,
  );
}, { needs: [...needs, ...NEEDS_REDIS.needs] });

test("the package's types hold under each resolution, for both kinds of module", async (t) => {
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
  writeFileSync(join(project, "typed.cts"), `${IMPORTS}\nserve().then(({ url }) => connect(url));`);
  for (const [module, resolution] of [["node16", "node16"], ["commonjs", "node10"]]) {
    const modules = ["--module", module, "--moduleResolution", resolution];
    const command = [...tsc.with(-1, "typed.cts"), ...flags, ...types, ...modules];
    const result = await run(t, command, { cwd: project });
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
