import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { buildSync } from "esbuild";
import { ROOT } from "../../../scripts/tools.ts";
import { list } from "../../../src/client/mod.ts";
import { readRecords } from "../../../src/server/fleet/records.ts";
import { PRYEM, pryem, settings, startHost } from "../../support/hosts.js";
import { COMMAND, run, start } from "../../support/processes.js";
import { openTerminal } from "../../support/terminal.js";
import { test, testOnEach } from "../../support/test.js";
import { missing } from "../../support/tools.js";
import { eventually } from "../../support/wait.js";

const PARTIAL = /Only your own servers on this machine/;
const namesIn = ({ stdout }) => JSON.parse(stdout).map(({ name }) => name).sort();

/** Every command finds `name`, whose `owner` is that name, and the table holds `all`. */
async function findsEverywhere(cli, name, all) {
  const [table, one, session, many] = await Promise.all([
    cli(["list", "--json"]),
    cli(["eval", name, "owner"]),
    cli(["connect", name], { input: "owner\n" }),
    cli(["eval", `${name}*`, "owner", "--all", "--json"]),
  ]);
  for (const { code, stderr } of [table, one, session, many]) assert.equal(code, 0, stderr);
  assert.deepEqual(namesIn(table), all);
  assert.deepEqual([one.stdout, one.stderr], [`${name}\n`, ""]);
  assert.match(session.stdout, new RegExp(`'${name}'`));
  assert.equal(JSON.parse(many.stdout).value, name);
  return [table, many];
}

/** Real users where this is root, and else only homes. The checkout may be closed to them. */
function users(t) {
  fs.chmodSync(t.dir, 0o755);
  const app = join(t.dir, "app.js");
  fs.writeFileSync(
    app,
    `import { serve } from ${JSON.stringify(join(ROOT, "src/mod.ts"))};
    await serve({ name: process.argv[2], context: { owner: process.argv[2] } });`,
  );
  buildSync({
    entryPoints: { app, main: join(ROOT, "main.ts") },
    outdir: join(t.dir, "built"),
    outExtension: { ".js": ".mjs" },
    banner: { js: `const require = (await import("node:module")).createRequire(import.meta.url);` },
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    logLevel: "error",
  });
  const real = process.getuid() === 0 && !missing("setpriv");
  return [61001, 61002].map((uid) => {
    const home = join(t.dir, String(uid)), env = { PRYEMHOME: home, HOME: home };
    fs.mkdirSync(home, { mode: 0o700 });
    if (real) fs.chownSync(home, uid, uid);
    const become = real ? ["setpriv", `--reuid=${uid}`, `--regid=${uid}`, "--clear-groups"] : [];
    const command = (name) => [...become, ...COMMAND.node, join(t.dir, "built", name)];
    return {
      home,
      serve: (name, more) => start(t, [...command("app.mjs"), name], { env: { ...env, ...more } }),
      begin: (args) => start(t, [...command("main.mjs"), ...args], { env }),
      cli: (args, options) => run(t, [...command("main.mjs"), ...args], { env, ...options }),
    };
  });
}

test("two users of one machine each find their own servers, and no others", async (t) => {
  const [ann, bob] = users(t);
  await ann.serve("ann");
  await eventually(async () => (await readRecords(ann.home))[0].linked);
  const none = await bob.cli(["list"]);
  assert.equal(none.code, 4);
  assert.match(none.stderr, /may be another user's/);

  const waiting = await bob.begin(["eval", "bob", "owner", "--wait"]);
  await bob.serve("bob");
  assert.equal((await waiting.exited).stdout, "bob\n", waiting.stderr);
  for (const { stderr } of await findsEverywhere(bob.cli, "bob", ["bob"])) {
    assert.match(stderr, PARTIAL);
  }
  await findsEverywhere(ann.cli, "ann", ["ann"]);
  assert.equal((await ann.cli(["eval", "bob", "owner"])).code, 3);
}, { needs: ["node"] });

test("a home that cannot be written costs only the record", async (t) => {
  const [ann] = users(t);
  fs.writeFileSync(join(ann.home, "token"), "secret\n");
  fs.chmodSync(ann.home, 0o500);
  t.defer(() => fs.chmodSync(ann.home, 0o700));
  const host = await ann.serve("ann");
  await eventually(async () => namesIn(await ann.cli(["list", "--json"])).length);
  await findsEverywhere(ann.cli, "ann", ["ann"]);
  assert.match(host.stderr, /^.*listening on.*\n$/);
}, { needs: ["node"] });

testOnEach("a frozen first service hides no other", async (t, runtime) => {
  const first = await startHost(t, runtime, `await serve({ name: "first" });`);
  await eventually(async () => (await readRecords(t.home))[0].linked);
  process.kill(first.pid, "SIGSTOP");
  // Longer than a test may take, so that no wait ends by the handshake's limit.
  const env = { PRYEMNEGOTIMEOUT: "1000" };
  await startHost(t, runtime, `await serve({ name: "late", context: { owner: "late" } });`, {
    env,
  });
  await eventually(async () => (await readRecords(t.home)).length === 2);
  const cli = (args, options) => pryem(t, args, { env, ...options });
  for (const { stderr } of await findsEverywhere(cli, "late", ["first", "late"])) {
    assert.match(stderr, /may be frozen/);
  }
  if (runtime === "node") {
    const term = await openTerminal(t, PRYEM, { env });
    await term.sees(/Only your own servers[^]*connect to:$/);
    term.type("late\r");
    await term.sees("Connected to late");
  }
  process.kill(first.pid, "SIGCONT");
  await eventually(async () => (await cli(["eval", "late", "owner", "--proxy"])).code === 0);
  assert.equal((await list(settings(t))).length, 2);
}, { needs: ["tmux"] });
