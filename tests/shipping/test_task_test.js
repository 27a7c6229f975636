import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../scripts/tools.ts";
import { run } from "../support/processes.js";
import { test } from "../support/test.js";

const HARNESS = JSON.stringify(pathToFileURL(join(ROOT, "tests", "support", "test.js")));

async function runTask(t, source) {
  const file = join(t.dir, "sample_test.js");
  writeFileSync(file, `import { test } from ${HARNESS};\n${source}`);
  const { code, stdout } = await run(t, [Deno.execPath(), "task", "test", file], { cwd: ROOT });
  return { stdout, ending: [code, stdout.trimEnd().split("\n").at(-1)] };
}

test("the test task ends with its totals and names the tool behind a skip", async (t) => {
  const { stdout, ending } = await runTask(
    t,
    `test("a", () => console.log("ok | 9 passed | 0 failed"));
    test("b", () => {}, { needs: ["no-such-tool"] });`,
  );
  assert.deepEqual(ending, [0, "1 passed, 0 failed, 1 skipped"]);
  assert.match(stdout, /skipped: no-such-tool is not installed/);
});

test("the test task fails on a failed step, a file that cannot load, and no test", async (t) => {
  const failing = `test("a", () => {}); test("b", (t) => t.step("c", () => null.x));`;
  assert.deepEqual((await runTask(t, failing)).ending, [1, "1 passed, 1 failed"]);
  assert.deepEqual((await runTask(t, `import "./absent.js";`)).ending, [1, "0 passed, 1 failed"]);
  assert.deepEqual((await runTask(t, "")).ending, [1, "0 passed, 0 failed"]);
});

test("the slow suites run under their own task alone", async (t) => {
  // A checkout in small: the real tasks, and one test of each kind.
  for (const name of ["scripts/test.ts", "scripts/tools.ts"]) {
    cpSync(join(ROOT, name), join(t.dir, name));
  }
  const { tasks } = JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8"));
  writeFileSync(join(t.dir, "deno.json"), JSON.stringify({ tasks }));
  mkdirSync(join(t.dir, "tests", "slow"), { recursive: true });
  for (const [kind, folder] of [["quick", "tests"], ["slow", "tests/slow"]]) {
    writeFileSync(join(t.dir, folder, "a_test.js"), `Deno.test("is ${kind}", () => {});`);
  }
  const ran = async (...args) =>
    (await run(t, [Deno.execPath(), "task", ...args])).stdout.match(/(?<=is )(quick|slow)/g);
  assert.deepEqual(await ran("test"), ["quick"]);
  assert.deepEqual(await ran("test", "tests"), ["quick"]);
  assert.deepEqual(await ran("test:slow"), ["slow"]);
  assert.deepEqual(await ran("test", "tests/slow/a_test.js"), ["slow"]);
});
