import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../scripts/tools.js";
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
