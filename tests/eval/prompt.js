import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import assert from "node:assert/strict";
import { program, run } from "../support/processes.js";

const PRELUDE = `
import assert from "node:assert/strict";
import process from "node:process";
import { callByName, evaluate } from "src/eval/evaluator.ts";
import { isIncomplete } from "src/eval/compile/parse.ts";
import { Captured, Scope } from "src/eval/scope/scope.ts";
import { describeError } from "src/eval/print/thrown.ts";
import { Thrown } from "src/eval/run/stack.ts";

const blamed = [];
const origin = { run: (job) => job(), blame: (error) => blamed.push(error) };
const defaults = { origin, signal: new AbortController().signal, stretch: 20_000 };
const outcome = (pending) =>
  pending.catch((error) => error instanceof Thrown ? { error: describeError(error.value) } : { stopped: error });
function session(options) {
  const scope = new Scope(options);
  const attempt = (code, more) => outcome(evaluate(scope, code, { ...defaults, ...more }));
  const call = (name, ...args) => outcome(callByName(scope, name, args, defaults));
  const gives = async (code, value) => {
    const result = await attempt(code);
    assert.deepEqual({ code, ...result }, { code, value });
  };
  const throws = async (code, pattern) => assert.match((await attempt(code)).error?.stack ?? code, pattern);
  return { scope, attempt, call, gives, throws };
}
`;

export const CASES = JSON.parse(readFileSync(new URL("cases.json", import.meta.url), "utf8"));

/**
 * Runs `checks`, an object of functions, in one process of the runtime, each as a step. They travel
 * as source, and get the names of the prelude above and `data` in one object.
 */
export async function runChecks(t, runtime, checks, { data = null, files = {} } = {}) {
  const list = Object.entries(checks).map(([name, check]) => `[${JSON.stringify(name)}, ${check}]`);
  const command = program(
    t,
    runtime,
    `${PRELUDE}
    const data = ${JSON.stringify(data)};
    const kit = { assert, process, session, isIncomplete, Captured, describeError, blamed, origin, data };
    const failures = {};
    for (const [name, check] of [${list}]) {
      try { await check(kit); } catch (error) { failures[name] = error.stack; }
    }
    console.log(JSON.stringify(failures));`,
  );
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(dirname(command.at(-1)), name), text);
  }
  const { code, stdout, stderr } = await run(t, command);
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  const failures = JSON.parse(stdout);
  for (const name of Object.keys(checks)) await t.step(name, () => assert.ifError(failures[name]));
}
