import assert from "node:assert/strict";
import { list } from "../../../src/client/mod.ts";
import { PRYEM, pryem, settings, startHost } from "../../support/hosts.js";
import { freePort, start } from "../../support/processes.js";
import { openTerminal, skip } from "../../support/terminal.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const listed = (t, count) => eventually(async () => (await list(settings(t))).length === count);
const fleet = (more = "") =>
  `for (const n of [1, 2, 3]) await serve({
    name: "api", id: "a" + n, details: { odd: n % 2 }, context: { n, runs: [] }, ${more}
  });`;
const byId = (text) =>
  Object.fromEntries(text.trim().split("\n").map((line) => JSON.parse(line)).map((o) => [o.id, o]));

test("pryem eval asks a fleet", async (t) => {
  await startHost(t, "deno", fleet());
  await listed(t, 3);
  const all = (...args) => pryem(t, ["eval", ...args, "--all"]);

  await t.step("equal answers are grouped, and output names its server", async () => {
    const { code, stdout, stderr } = await all("ap*", "console.log('hi', n); n % 2");
    assert.equal(code, 0);
    assert.equal(
      stdout,
      "count  servers  answer\n2      api a1   1\n       api a3\n1      api a2   0\n",
    );
    assert.match(stderr, /^\[api a2\] hi 2$/m);
  });
  await t.step("--json gives a line a server, and the status is the highest", async () => {
    const code = "if (n === 2) throw new RangeError('no'); n > 2 ? new Promise(() => {}) : [n]";
    const result = await all(
      `pryem://127.0.0.1:${t.brokerPort}/api`,
      code,
      "--json",
      "--timeout=2",
    );
    const { a1, a2, a3 } = byId(result.stdout);
    assert.deepEqual(a1, { id: "a1", name: "api", ok: true, value: [1] });
    assert.deepEqual([a2.ok, a2.error.code, a2.error.remote.name], [false, "threw", "RangeError"]);
    assert.match(a3.error.message, /Timed out after 2 s/);
    assert.equal(result.code, 5);
  });
  await t.step("without --all, several matches are a mistake", async () => {
    const several = await pryem(t, ["eval", "*", "n", "--where", "odd=1"]);
    assert.equal(several.code, 2);
    assert.match(several.stderr, /^2 servers match.*\n {2}a1 .*\n {2}a3 .*\n$/);
    assert.equal((await pryem(t, ["eval", "api", "n", "--where", "odd=0"])).stdout, "2\n");
    assert.equal((await all("web*", "1")).code, 3);
  });
  await t.step("--sandbox keeps the code from live state", async () => {
    const { stdout } = await all("a1", "typeof runs", "--sandbox", "--json");
    assert.equal(byId(stdout).a1.value, "undefined", stdout);
  });
  await t.step("--until repeats, and ends at a throw or at the timeout", async () => {
    const until = (...args) => pryem(t, ["eval", "a1", ...args, "--until"]);
    assert.equal((await until("runs.push(0) > 2 && runs.length")).stdout, "3\n");
    assert.equal((await until("nothing.here")).code, 1);
    assert.equal((await until("0", "--timeout", "600ms")).code, 5);
  });
  await t.step("Ctrl-C says what is unknown and what did not run", async () => {
    const args = ["eval", "api", "console.log('up'); new Promise(() => {})", "--all", "--json"];
    const child = await start(t, [...PRYEM, ...args, "--concurrency", "1"]);
    await child.sees(/up/);
    await child.kill("SIGINT");
    const { code, stdout } = await child.exited;
    assert.equal(code, 130);
    assert.deepEqual([/outcome unknown/g, /did not run/g].map((p) => stdout.match(p).length), [
      1,
      2,
    ]);
  });
  await t.step("a stopped server and a dying one hold up no other", async () => {
    const [stopped] = await Promise.all(
      ["stopped", "dying"].map((id) =>
        startHost(t, "deno", `await serve({ name: "api", id: "${id}", context: { n: 0 } });`)
      ),
    );
    await listed(t, 5);
    void stopped.kill("SIGSTOP");
    const code = "n || Deno.kill(Deno.pid, 'SIGKILL')";
    const result = await all("api", code, "--json", "--timeout", "2s", "--concurrency", "2");
    const lines = byId(result.stdout);
    assert.equal(Object.keys(lines).at(-1), "stopped");
    assert.match(lines.stopped.error.message, /did not run/);
    assert.match(lines.dying.error.message, /outcome unknown/);
    assert.deepEqual([lines.a3.value, result.code], [3, 5]);
  });
});

test("--wait waits for a broker, a name and a port", async (t) => {
  const port = await freePort();
  const never = await pryem(t, ["eval", "late", "1", "--wait", "--timeout", "300ms"]);
  assert.equal(never.code, 3);
  assert.match(never.stderr, /^Waited 300 ms/);
  const waiting = [
    pryem(t, ["eval", "late", "6 * 7", "--wait"]),
    pryem(t, ["eval", "la*", "6 * 7", "--wait", "--until", "--all"]),
    pryem(t, ["connect", `127.0.0.1:${port}`, "--wait"], { input: "6 * 7\n" }),
  ];
  await startHost(t, "deno", `setTimeout(() => serve({ name: "late", port: ${port} }), 1000);`);
  for (const { code, stdout, stderr } of await Promise.all(waiting)) {
    assert.equal(code, 0, stderr);
    assert.match(stdout, /42\n$/);
  }
});

test("a fleet's password is asked for once, and once more if it was wrong", async (t) => {
  await startHost(t, "deno", fleet(`auth: { ann: "sesame" }`));
  await listed(t, 3);
  const command = [...PRYEM, "eval", "api", "'same'", "--all", "-u", "ann"];
  const term = await openTerminal(t, command, { columns: 100 });
  await term.sees(/^Password for ann at \S+$/);
  term.type("wrong\r");
  await term.sees(/Password[^]*\nPassword for ann at \S+$/);
  term.type("sesame\r");
  assert.equal(await term.exited, 0);
  assert.match(term.screen(), /\ncount +servers +answer\n3 +api a1 +same/);
  assert.equal(term.screen().match(/Password for/g).length, 2);
  assert.doesNotMatch(term.screen(), /done/);
}, { skip });
