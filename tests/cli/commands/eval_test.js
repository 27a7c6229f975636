import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PRYEM, pryem, startHost } from "../../support/hosts.js";
import { freePort, run, start } from "../../support/processes.js";
import { test } from "../../support/test.js";

test("pryem eval", async (t) => {
  const { url } = await startHost(t, "deno", `await serve({ name: "api" });`);
  const evaluate = (args, options) => pryem(t, ["eval", url, ...args], options);
  const out = async (...args) => (await evaluate(args)).stdout;

  await t.step(
    "prints a string raw, undefined as nothing, the rest as the console does",
    async () => {
      assert.equal(await out(`"a\\tb"`), "a\tb\n");
      assert.equal(await out("undefined"), "");
      assert.equal(await out("Promise.resolve({ a: ['b'] })"), "{ a: [ 'b' ] }\n");
    },
  );
  await t.step("with --json stdout holds the value alone", async () => {
    const result = await evaluate(["--json", "console.log('note'); ({ n: [1, 'two'] })"]);
    assert.deepEqual([result.stdout, result.stderr], [`{"n":[1,"two"]}\n`, "note\n"]);
  });
  await t.step("each failure has its status and one clear message", async () => {
    const dead = `127.0.0.1:${await freePort()}`;
    const cases = [
      [1, /^RangeError: no/, ["eval", url, "throw new RangeError('no')"]],
      [1, /SyntaxError/, ["eval", "api", "]"]],
      [1, /takes code only.*'show-source …'/, ["eval", url, "show-source"]],
      [2, /missing required argument/, ["eval"]],
      [2, /Give the code/, ["eval", url]],
      [2, /such as 500ms/, ["eval", url, "1", "--timeout", "soon"]],
      [2, /Cannot read nothing.js: there is no such file/, ["eval", url, "-f", "nothing.js"]],
      [2, /^"http:\/\/a" has an unknown scheme/, ["eval", "http://me:secret@a", "1"]],
      [3, /connection refused. Is the service running/, ["eval", dead, "1"]],
      [3, /No server has the name or id "apo"/, ["eval", "apo", "1"]],
      [4, /token was refused/, ["eval", url, "1"], { PRYEMTOKEN: "wrong" }],
      [5, /Timed out after 50 ms/, [
        "eval",
        url,
        "await new Promise(() => {})",
        "--timeout",
        "50ms",
      ]],
    ];
    for (const [status, pattern, args, env] of cases) {
      const { code, stdout, stderr } = await pryem(t, args, { env });
      assert.deepEqual([code, stdout], [status, ""], stderr);
      assert.match(stderr, pattern);
      assert.doesNotMatch(stderr, /src\/\w+\/\w+\.ts/);
    }
  });
  await t.step("Ctrl-C exits 130", async () => {
    const child = await start(t, [
      ...PRYEM,
      "eval",
      url,
      "console.log('up'); new Promise(() => {})",
    ]);
    await child.sees(/up/);
    await child.kill("SIGINT");
    assert.equal((await child.exited).code, 130);
  });
  await t.step("ends quietly when its reader has had enough", async () => {
    const script = `set -o pipefail; "$@" | head -n 1`;
    const code = `"line\\n".repeat(1e6)`;
    const result = await run(t, ["bash", "-c", script, "-", ...PRYEM, "eval", url, code]);
    assert.deepEqual([result.code, result.stdout, result.stderr], [0, "line\n", ""]);
  });
  await t.step("scripts run the same however they were saved", async () => {
    const clean = "const text = `é\n😀`;\nJSON.stringify(text)\n";
    const utf16 = (text) => Buffer.from(text, "utf16le");
    const forms = [
      `\ufeff#!/usr/bin/env pryem\r\n${clean.replaceAll("\n", "\r\n")}`,
      utf16(`\ufeff${clean}`),
      utf16(`\ufeff${clean}`).swap16(),
      utf16(clean),
    ];
    for (const form of forms) {
      writeFileSync(join(t.dir, "fix.js"), form);
      assert.equal(await out("-f", "fix.js"), `"é\\n😀"\n`);
    }
    assert.equal((await evaluate(["-"], { input: forms[1] })).stdout, `"é\\n😀"\n`);
    const latin = await evaluate(["-"], { input: Buffer.from("1;\n'é'", "latin1") });
    assert.equal(latin.code, 2);
    assert.match(latin.stderr, /line 2 is not UTF-8/);
    writeFileSync(join(t.dir, "fix.js"), "#!/bin/x\n\nnull.x");
    assert.match((await evaluate(["-f", "fix.js"])).stderr, /fix\.js:3:/);
  });
});

test("pryem connect from a pipe", async (t) => {
  const host = await startHost(t, "deno");
  const pipe = (input) => pryem(t, ["connect", host.url], { input });

  await t.step("runs the lines in order, without prompts, up to exit", async () => {
    const lines = [
      "\ufeff// a comment",
      "await new Promise((done) => setTimeout(done, 20, 'first'))",
      "",
      "[1,",
      " 2]",
      "  .map((n) => n * 2)",
      ".join()",
      "if (false) { 1 }",
      "else { .5 }",
      "exit",
      "'never'",
    ];
    const { code, stdout, stderr } = await pipe(lines.join("\r\n"));
    assert.deepEqual([code, stdout, stderr], [0, "'first'\n'2,4'\n0.5\n", ""]);
  });
  await t.step("goes on after an error, and tells of it in its status", async () => {
    const { code, stdout, stderr } = await pipe("missing\n_ex_.name;\n(1 +");
    assert.deepEqual([code, stdout], [1, "'ReferenceError'\n"]);
    assert.match(stderr, /ReferenceError[^]*SyntaxError/);
  });
  await t.step("answers each line as it comes, and exits 3 when the server goes", async () => {
    const child = await start(t, [...PRYEM, "connect", host.url]);
    child.stdin.write("40 + 2\n");
    await child.sees(/42/);
    await host.kill();
    assert.equal((await child.exited).code, 3);
  });
});

test("timers that end with the session are told of, and no others", async (t) => {
  const { url } = await startHost(t, "deno", `await serve({ name: "api" });`);
  const told = async (args, input) => (await pryem(t, args, { input })).stderr;
  const timer = "setInterval(() => {}, 1000)", one = /^1 pending timer was cancelled.*keep\(.*\n$/;
  assert.match(await told(["eval", url, `void ${timer}`]), one);
  assert.match(await told(["eval", "api", "--all", "--json", `void ${timer}`]), one);
  assert.match(await told(["eval", url, `${timer}; ${timer}; throw 1`]), /^2 pending timers/m);
  assert.match(await told(["connect", url], `${timer}\n1`), one);
  assert.equal(await told(["eval", url, `void keep(${timer})`]), "");
  assert.equal(await told(["connect", url], `const t = ${timer}\nclearInterval(t)`), "");
});
