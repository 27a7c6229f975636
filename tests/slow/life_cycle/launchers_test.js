import assert from "node:assert/strict";
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { open, PRYEM, pryem, startHost } from "../../support/hosts.js";
import { installPackages } from "../../support/packages.js";
import {
  COMMAND,
  freePort,
  isAlive,
  program,
  run,
  scratch,
  start,
} from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const tools = () => installPackages({ pm2: "7.0.4", tsx: "4.23.16" });
const needs = ["node", "npm"];

/** The table's rows as records, once it has that many. */
function table(t, count) {
  let text;
  return eventually(async () => {
    text = (await pryem(t, ["list"])).stdout;
    const [heading, ...rows] = text.trim().split("\n");
    const titles = [...heading.matchAll(/\S+/g)];
    const cells = (row) =>
      titles.map((title, at) => [title[0], row.slice(title.index, titles[at + 1]?.index).trim()]);
    return rows.length === count && rows.map((row) => Object.fromEntries(cells(row)));
  }, { what: () => `${count} rows in:\n${text}` });
}

test("bun --hot has the same servers after each save", async (t) => {
  const [bun, file] = program(
    t,
    "bun",
    `import { serve } from "@pryem/server";
    const save = globalThis.saves = (globalThis.saves ?? 0) + 1;
    await serve({ name: "shop", id: "one", port: ${await freePort()}, context: { save } });
    await serve({ name: "shop" });
    await serve({ name: "renamed" + save });
    console.log("ready", save);\n`,
  );
  const host = await start(t, [bun, "--hot", "--no-clear-screen", file]);
  for (const save of [1, 2, 3]) {
    if (save > 1) appendFileSync(file, "// saved\n");
    await host.sees(new RegExp(`ready ${save}`));
    const names = async () => (await table(t, 3)).map(({ name }) => name).join();
    await eventually(async () => await names() === `renamed${save},shop,shop`);
    assert.equal(await (await open(t, "one")).evaluate("save"), save);
  }
}, { needs: ["bun"] });

for (const dev of ["tsx shop.ts", "tsx watch shop.ts"]) {
  test(`pryem run finds the program behind npm and "${dev}"`, async (t) => {
    const packages = await tools(), cwd = scratch(t, packages);
    writeFileSync(join(cwd, "package.json"), JSON.stringify({ scripts: { dev } }));
    writeFileSync(
      join(cwd, "shop.ts"),
      `const pid: number = process.pid; console.log("pid", pid, "of", process.ppid);
      setInterval(() => {}, 1000);`,
    );
    const host = await start(t, [...PRYEM, "run", "--", "npm", "run", "dev"], { cwd });
    const [, pid, parent] = (await host.sees(/pid (\d+) of (\d+)/)).map(Number);
    // A launcher passes the signal on, and npm's shell would not.
    t.defer(() => process.kill(parent));
    assert.equal((await table(t, 1))[0].name, "shop");
    assert.equal(await (await open(t, "shop")).evaluate("process.pid"), pid);
    assert.equal(host.stderr.match(/listening on/g).length, 1);
  }, { needs });
}

test("pm2's apps have their own names, modules and numbers", async (t) => {
  const bin = join(await tools(), "node_modules/pm2/bin/pm2");
  // Without these, pm2 asks its makers' server for the newest version.
  const env = {
    PM2_HOME: join(t.dir, "pm2"),
    PM2_DISABLE_VERSION_CHECK: "true",
    PM2_DISCRETE_MODE: "true",
  };
  mkdirSync(env.PM2_HOME);
  writeFileSync(join(env.PM2_HOME, "touch"), "");
  const pm2 = async (...args) => {
    const { code, stderr } = await run(t, [...COMMAND.node, bin, ...args], { env });
    assert.equal(code, 0, stderr);
  };
  t.defer(() => pm2("kill"));
  const app = (source, name) => {
    const [, file] = program(t, "node", source, { name });
    writeFileSync(join(dirname(file), "own.cjs"), `module.exports = "mine";`);
    return file;
  };
  const served = app(`import { serve } from "@pryem/server"; await serve();`, "billing.mjs");
  const preload = app(`import "@pryem/server/register";`, "preload.mjs");
  const plain = app("setInterval(() => {}, 1000);", "plain.mjs");
  const apps = [
    { script: served },
    { script: served, name: "shop", instances: 2, exec_mode: "cluster" },
    { script: plain, name: "till", exec_mode: "cluster", node_args: `--import=${preload}` },
  ];
  writeFileSync(join(t.dir, "apps.json"), JSON.stringify({ apps }));
  await pm2("start", "apps.json");
  const rows = await table(t, 4);
  assert.deepEqual(rows.map(({ name }) => name), ["billing", "shop", "shop", "till"]);
  for (const { id, name, worker, pid } of rows) {
    const session = await open(t, id);
    assert.deepEqual(
      await session.evaluate(`[require("./own.cjs"), process.env.pm_id, String(process.pid)]`),
      ["mine", name === "billing" ? "0" : worker, pid],
    );
  }
}, { needs });

testOnEach("the table tells the workers of node:cluster apart", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `import cluster from "node:cluster";
    await serve({ name: "shop", unref: cluster.isWorker, context: { cluster } });
    const fork = () => cluster.fork().process.pid;
    if (cluster.isPrimary) console.log("workers", fork(), fork());`,
  );
  // A worker that outlived its primary would write to PRYEMHOME while the test removes it.
  const workers = (await host.sees(/workers (\d+) (\d+)/)).slice(1).map(Number);
  t.defer(() => {
    for (const pid of workers.filter(isAlive)) process.kill(pid, "SIGKILL");
    return eventually(() => !workers.some(isAlive));
  });
  const rows = await table(t, 3);
  assert.deepEqual(rows.map(({ worker }) => worker).sort(), ["", "1", "2"]);
  for (const { id, worker } of rows) {
    assert.equal(await (await open(t, id)).evaluate("String(cluster.worker?.id ?? '')"), worker);
  }
});
