import assert from "node:assert/strict";
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../../../scripts/tools.ts";
import { Target } from "../../../../src/cli/inject/target.ts";
import { dist, testOnEachBuild } from "../../../support/builds.js";
import { open, PRYEM, pryem } from "../../../support/hosts.js";
import { COMMAND, freePort, run, start } from "../../../support/processes.js";
import { openTerminal } from "../../../support/terminal.js";
import { RUNTIMES, test, testOnEach } from "../../../support/test.js";
import { eventually } from "../../../support/wait.js";

const skip = process.platform !== "linux" && "attach needs Linux";
const PLAIN = {
  deno: [Deno.execPath(), "run", "-A"],
  get bun() {
    return COMMAND.bun;
  },
  node: COMMAND.node,
};

/** An application that knows nothing of pryem. It ends with its stdin. */
function application(t) {
  mkdirSync(join(t.dir, "shop"));
  writeFileSync(
    join(t.dir, "shop", "state.mjs"),
    "export class Till { cash = 7 }\nexport const till = new Till();",
  );
  writeFileSync(
    join(t.dir, "shop", "app.mjs"),
    `import process from "node:process";
    import { till } from "./state.mjs";
    function endlessLoop() { for (;;); }
    process.on("SIGTERM", () => process.exit(till.cash));
    process.stdin.on("data", (line) => /spin/.test(line) ? endlessLoop() : console.log("cash", till.cash));
    console.log("started", ...process.argv.slice(2));`,
  );
  return join(t.dir, "shop", "app.mjs");
}

const TILL = `(await import("./state.mjs")).till`;

testOnEach("the preload serves a console, and keeps no process alive", async (t, runtime) => {
  if (runtime === "node") await dist();
  const register = join(ROOT, runtime === "node" ? "dist/register.js" : "src/register.ts");
  const flag = runtime === "node" ? `--import=${pathToFileURL(register)}` : `--preload=${register}`;
  const command = [...COMMAND[runtime], flag, application(t)];
  const app = await start(t, command, { env: { PRYEMNAME: "till", PRYEMAUDIT: "audit.jsonl" } });
  await app.sees(/till listening/);
  assert.equal(await (await eventually(() => open(t, "till"))).evaluate(`${TILL}.cash`), 7);
  assert.match(readFileSync(join(t.dir, "audit.jsonl"), "utf8"), /till.cash/);
  app.stdin.end();
  assert.equal((await app.exited).code, 0);
  const broken = await run(t, command, { env: { PRYEMPORT: "many" } });
  assert.deepEqual([broken.code, broken.stdout], [0, "started\n"]);
  assert.match(broken.stderr, /No console: PRYEMPORT/);
});

testOnEachBuild(
  "pryem run gives any runtime a console, and passes on signals and the status",
  async (t, command) => {
    const path = application(t), env = { PRYEMHOME: t.home = join(t.dir, "a home") };
    for (const runtime of RUNTIMES) {
      await t.step(runtime, async () => {
        const app = await start(t, [
          ...command,
          "run",
          "--",
          ...PLAIN[runtime],
          path,
          "--help",
          "a b",
        ], { env });
        t.defer(() => app.stdin.end());
        const [, url] = await app.sees(/shop listening on (\S+)/);
        await app.sees(/^started --help a b$/m);
        const session = await open(t, url);
        assert.match(session.server.runtime, new RegExp(runtime));
        assert.equal(await session.evaluate(`${TILL}.cash = 9 as number`), 9);
        assert.equal(await session.evaluate("6 * 7", { sandbox: true }), 42);
        await app.kill("SIGTERM");
        assert.equal((await app.exited).code, 9);
      });
    }
    const missing = await run(t, [...command, "run", "--", "no-such-program"], { env });
    assert.deepEqual([missing.code, missing.stderr], [
      127,
      "Cannot run no-such-program: there is no such program.\n",
    ]);
  },
  { except: ["bundle"] },
);

/** Deno's inspector cannot be told a port ahead of the signal, so these tests take turns. */
const attachable = (runtime, path) =>
  runtime === "node" ? [...PLAIN.node, "--inspect-port=0", path] : [...PLAIN.deno, path];

testOnEachBuild(
  "pryem attach reaches a running process, and leaves no port open",
  async (t, command) => {
    const path = application(t);
    for (const runtime of RUNTIMES.filter((each) => each !== "bun")) {
      await t.step(runtime, async () => {
        const app = await start(t, attachable(runtime, path));
        await app.sees(/started/);
        for (const cash of [8, 9]) {
          const input =
            `instances Till\n++_[0].cash\nrequire("node:inspector").url()\nshow-modules`;
          const words = ["attach", String(app.pid), "--audit", "audit.jsonl"];
          const { code, stdout, stderr } = await run(t, [...command, ...words], { input });
          assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
          assert.match(stdout, new RegExp(`^1 instance of Till[^]*\n${cash}\nundefined\n`));
          assert.match(stdout, /^2 modules in .*shop\/:\n.*app\.mjs \(main\)\n.*state\.mjs$/m);
          await eventually(() => !new Target(app.pid).ports.length);
        }
        assert.match(readFileSync(join(t.dir, "audit.jsonl"), "utf8"), /instances Till/);
        app.stdin.end("show\n");
        assert.deepEqual([(await app.exited).code, app.stdout], [0, "started\ncash 9\n"]);
      });
    }
  },
  { skip, except: ["bundle"] },
);

test("a Deno with few permissions is told all that it lacks, and that is enough", async (t) => {
  const path = application(t), deno = [Deno.execPath(), "run"];
  const flagsIn = (text) => text.match(/--allow-\S+/g).map((flag) => flag.replaceAll("'", ""));
  const env = { PRYEMHOME: undefined, XDG_STATE_HOME: t.dir };
  t.home = join(t.dir, "pryem");

  const told = await run(t, [...PRYEM, "run", "--", ...deno, "--allow-net", path], { env });
  assert.deepEqual(flagsIn(told.stderr), ["--allow-env=PRYEM*", `--allow-read=${t.home}`]);
  const words = [...deno, "--allow-net", ...flagsIn(told.stderr), path];
  const served = await start(t, [...PRYEM, "run", "--", ...words], { env });
  t.defer(() => served.stdin.end());
  assert.equal(await (await eventually(() => open(t, "shop"))).evaluate("6 * 7"), 42);

  const attach = async (flags) => {
    // By a script, because node:child_process on Deno grants everything to a Deno that it starts.
    writeFileSync(join(t.dir, "start.sh"), `exec '${[...deno, ...flags, path].join("' '")}'`);
    const app = await start(t, ["sh", "start.sh"]);
    await app.sees(/started/);
    return await pryem(t, ["attach", String(app.pid)], { input: "6 * 7" });
  };
  const refused = await attach([]);
  assert.equal(refused.code, 2);
  assert.equal((await attach(flagsIn(refused.stderr))).stdout, "42\n");
}, { skip });

test("attach works at a terminal, and prints the stack of a stuck Node", async (t) => {
  const app = await start(t, attachable("node", application(t)));
  await app.sees(/started/);
  const term = await openTerminal(t, [...PRYEM, "attach", String(app.pid)]);
  await term.sees("[1] shop");
  term.press("C-d");
  assert.equal(await term.exited, 0);
  app.stdin.write("spin\n");
  const { code, stdout, stderr } = await pryem(t, ["attach", String(app.pid)]);
  assert.equal(code, 5);
  assert.match(stdout, /is stuck here:\n {4}at endlessLoop \(.*app.mjs:3:\d+\)/);
  assert.match(stderr, /has been resumed/);
  assert.deepEqual(new Target(app.pid).ports, []);
  await eventually(() => /^State:\s+R/m.test(readFileSync(`/proc/${app.pid}/status`, "utf8")));
}, { skip, needs: ["node", "tmux"] });

test("attach signals nothing that it is unsure of", async (t) => {
  const path = application(t);
  for (const name of ["linked", "copied"]) mkdirSync(join(t.dir, name));
  symlinkSync(PLAIN.bun[0], join(t.dir, "linked", "node"));
  copyFileSync("/bin/cat", join(t.dir, "copied", "node"));
  const port = await freePort();
  const owner = await start(t, [...PLAIN.node, `--inspect=${port}`, path]);
  await owner.sees(/started/);
  const cases = [
    [[...PLAIN.bun, path], /it is Bun/],
    [[join(t.dir, "linked", "node"), path], /it is Bun/],
    [[join(t.dir, "copied", "node")], /not known to be Node or Deno/],
    [["cat"], /cat is not known/],
    [[...PLAIN.node, `--inspect-port=${port}`, path], /needs port \d+, which is in use/],
  ];
  for (const [command, expected] of cases) {
    const other = await start(t, command);
    const { code, stderr } = await pryem(t, ["attach", String(other.pid)]);
    assert.match(stderr, expected);
    other.stdin.end();
    assert.deepEqual([code, (await other.exited).code], [2, 0]);
  }
  assert.doesNotMatch(owner.stderr, /attached/);
  const open = await pryem(t, ["attach", String(owner.pid)], { input: "process.pid" });
  assert.deepEqual([open.stdout, /stays open/.test(open.stderr)], [`${owner.pid}\n`, true]);
  assert.equal((await pryem(t, ["attach", "99999999"])).code, 3);
  assert.equal((await pryem(t, ["attach", "0"])).code, 2);
}, { skip, needs: ["node", "bun"] });
