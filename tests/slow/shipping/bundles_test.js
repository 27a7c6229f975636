// The installed package as services ship it. Each service is used only once its node_modules is gone.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { connect } from "../../../src/client/mod.ts";
import { BUILDS, installedPackage, tool } from "../../support/builds.js";
import { sshKey } from "../../support/credentials.js";
import { type } from "../../support/hosts.js";
import { installPackages } from "../../support/packages.js";
import { COMMAND, run, start } from "../../support/processes.js";
import { test } from "../../support/test.js";

const needs = ["node", "npm"];

const SERVICE = `
  class Order { #secret = 7; total() { return 42; } }
  const order = new Order();
  (async () => {
    const server = await serve({
      name: "shop",
      context: { order },
      tls: true,
      auth: { authorizedKeys: process.env.KEYS },
      sandbox: { expose: { double: (n) => n * 2 } },
    });
    const http = createServer().on("upgrade", (...args) => server.handleUpgrade(...args));
    http.listen(0, "127.0.0.1", () => console.log("up", server.url, http.address().port));
  })();`;
const SOURCES = {
  "app.mjs": `import { createServer } from "node:http";
    import { serve } from "@pryem/server";${SERVICE}`,
  "app.cjs": `const { createServer } = require("node:http");
    const { serve } = require("@pryem/server");${SERVICE}`,
};

/** A project of the test's own, outside the checkout. */
async function project(t, files) {
  const folder = join(t.dir, "project");
  mkdirSync(folder);
  cpSync(
    join(await installedPackage(), "node_modules", "@pryem"),
    join(folder, "node_modules", "@pryem"),
    { recursive: true },
  );
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

function esbuild(folder, entry, output, options) {
  const outfile = join(folder, output);
  const { warnings } = buildSync({
    entryPoints: [join(folder, entry)],
    outfile,
    bundle: true,
    platform: "node",
    ...options,
  });
  assert.deepEqual(warnings, []);
  return outfile;
}

const bundled = (runtime, output, options) => (folder) => [
  ...COMMAND[runtime],
  esbuild(folder, "app.mjs", output, options),
];

/** Each takes the project's folder, and gives the command that starts the service. */
const FORMS = {
  "an esbuild ESM bundle": bundled("node", "out.mjs", { format: "esm" }),
  "an esbuild CommonJS bundle": bundled("node24", "out.cjs", { format: "cjs" }),
  "a minified esbuild bundle": bundled("node26", "out.mjs", {
    format: "esm",
    minify: true,
    keepNames: true,
  }),
  "a minified bundle of a CommonJS service": (
    folder,
  ) => [...COMMAND.node, esbuild(folder, "app.cjs", "out.cjs", { minify: true })],
  "an executable from bun build --compile": async (folder) => {
    await tool([...COMMAND.bun, "build", "--compile", "--minify", "--outfile", "app", "app.mjs"], {
      cwd: folder,
    });
    return [join(folder, "app")];
  },
  "a CommonJS service on Node that disallows eval":
    () => [...COMMAND.node, "--disallow-code-generation-from-strings", "app.cjs"],
  "a service on a Bun that npm installed": (folder) => {
    const bun = join(folder, "node_modules", "bun");
    cpSync(COMMAND.bun[0], bun, { dereference: true });
    return [bun, "app.mjs"];
  },
  "a service on Deno": () => [Deno.execPath(), "run", "-A", "--node-modules-dir=manual", "app.mjs"],
};

for (const [form, prepare] of Object.entries(FORMS)) {
  test(`${form} has every feature, with its node_modules removed`, async (t) => {
    const cwd = await project(t, {
      ...SOURCES,
      "package.json": `{ "dependencies": { "@pryem/server": "*" } }`,
    });
    const key = sshKey(t, "oncall");
    const service = await start(t, await prepare(cwd), { cwd, env: { KEYS: key.line } });
    const [, url, port] = await service.sees(/^up (\S+) (\d+)$/m);
    const [, fingerprint] = await service.sees(/fingerprint (\S+)/);
    rmSync(join(cwd, "node_modules"), { recursive: true });

    const options = { home: t.home, identity: key.path, fingerprint };
    await using session = await connect(url, options);
    assert.equal(await session.evaluate("order.total() as number"), 42);
    assert.equal(await session.evaluate(`(await import("node:path")).sep`), "/");
    assert.equal(await session.evaluate("await double(21 as number)", { sandbox: true }), 42);
    assert.equal(await session.evaluate("typeof order", { sandbox: true }), "undefined");
    await assert.rejects(session.evaluate("for (;;);", { sandbox: true, timeout: 200 }), {
      code: "timeout",
    });
    await assert.rejects(session.evaluate("for (;;);", { timeout: 100 }), { code: "timeout" });
    assert.match(await type(session, "ls order"), /total/);
    assert.match(await type(session, "show-source order.total"), /return 42/);
    // A request rejects if its command fails.
    for (const line of ["heap", "profile 0.2s"]) await session.request("input", { line });

    // By the mount, and by the broker that the service hosts.
    const pryem = await BUILDS.package.command();
    const flags = ["--identity", key.path, "--fingerprint", fingerprint];
    // From another home, whose records cannot stand in for the broker.
    const env = {
      PRYEMHOME: join(t.dir, "elsewhere"),
      PRYEMBROKERTOKEN: readFileSync(join(t.home, "token"), "utf8").trim().split("\n").at(-1),
    };
    for (const target of [`ws://127.0.0.1:${port}/`, "shop"]) {
      const { stdout, stderr } = await run(
        t,
        [...pryem, "eval", ...flags, target, "order.total()"],
        { env },
      );
      assert.equal(stdout, "42\n", stderr);
    }
    assert.equal(service.stdout.match(/^up /gm).length, 1);
  }, { needs: [...needs, "bun", "ssh-keygen"] });
}

test("two bundles in one process share their servers", async (t) => {
  const cwd = await project(t, {
    "entry.mjs": `export * from "@pryem/server";`,
    "app.mjs": `import one from "./one.cjs";
      import * as two from "./two.mjs";
      const server = await one.serve({ broker: false });
      console.log(two.servers()[0] === server);
      await two.stopServer();`,
  });
  esbuild(cwd, "entry.mjs", "one.cjs", { format: "cjs", minify: true });
  esbuild(cwd, "entry.mjs", "two.mjs", { format: "esm" });
  const { stdout, stderr } = await run(t, [...COMMAND.node, "app.mjs"], { cwd });
  assert.equal(stdout, "true\n", stderr);
}, { needs });

test("jest can require the package, serve and connect, and then exits", async (t) => {
  const jest = join(await installPackages({ jest: "30.5.2" }), "node_modules/jest/bin/jest.js");
  const cwd = await project(t, {
    "package.json": "{}",
    "console.test.js": `
      const { serve, servers } = require("@pryem/server");
      const { connect } = require("@pryem/server/client");
      test("the console", async () => {
        const prices = new Map([["tea", 3]]);
        const server = await serve({ context: { prices }, logger: false });
        expect(servers()).toStrictEqual([server]);
        const session = await connect(server.url);
        expect(await session.evaluate("prices as object")).toStrictEqual(prices);
        expect(await session.evaluate("prices instanceof Map")).toBe(true);
        expect(await session.evaluate("require('node:path').sep")).toBe("/");
        expect(await session.evaluate("6 * 7", { sandbox: true })).toBe(42);
        await expect(session.evaluate("for (;;);", { timeout: 100 })).rejects.toMatchObject({ code: "timeout" });
        await session.close();
        await server.close();
      }, 30_000);`,
  });
  const { code, stderr } = await run(t, [...COMMAND.node, jest, "--no-cache"], { cwd });
  assert.equal(code, 0, stderr);
  assert.match(stderr, /1 passed/);
  assert.doesNotMatch(stderr, /did not exit|torn down/);
}, { needs });
