import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { run } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";
import { NODE } from "../../support/tools.js";
import { runChecks } from "../prompt.js";
import { generate, WRITTEN } from "./programs.js";

const SEEDS = Number(process.env.PRYEM_TEST_SEEDS ?? 150);

const show = (value) =>
  JSON.stringify([value], (_, each) => typeof each === "object" ? each : `${typeof each} ${each}`);

/** Runs on Node, whose inspector can give each program a context of its own. */
async function askConsole(programs, show) {
  const { Session } = await import("node:inspector/promises");
  const { createContext, Script } = await import("node:vm");
  const inspector = new Session();
  inspector.connect();
  let contextId;
  inspector.on("Runtime.executionContextCreated", ({ params }) => contextId = params.context.id);
  await inspector.post("Runtime.enable");

  const asDevTools = (code) => {
    try {
      return /^\s*\{[^]*\}[\s;]*$/.test(code) && new Script(`(${code})`) ? `(${code})` : code;
    } catch {
      return code;
    }
  };
  const outcomeOf = async (code) => {
    const { result, exceptionDetails } = await inspector.post("Runtime.evaluate", {
      expression: asDevTools(code),
      replMode: true,
      contextId,
    });
    if (exceptionDetails) return `threw ${result.className ?? "Error"}`;
    const { objectId, value, unserializableValue } = result;
    const shown = await inspector.post("Runtime.callFunctionOn", {
      functionDeclaration: `${show}`,
      arguments: [{ objectId, value, unserializableValue }],
      executionContextId: contextId,
    });
    return shown.result.value;
  };

  const all = [];
  for (const inputs of programs) {
    // The context must outlive its inputs.
    globalThis.context = createContext();
    all.push([]);
    for (const code of inputs) all.at(-1).push([code, await outcomeOf(code)]);
  }
  return all;
}

const checks = {
  "each input has the same outcome": async ({ assert, session, data }) => {
    const show = (0, eval)(data.show), differences = [];
    for (const steps of data.expected) {
      const { attempt, scope } = session();
      for (const [index, [code, expected]] of steps.entries()) {
        const { value, error } = await attempt(code);
        const actual = error ? `threw ${error.name}` : show(value);
        if (actual === expected) continue;
        const inputs = steps.slice(0, index + 1).map(([code]) => code);
        differences.push({ inputs, actual, expected });
        break;
      }
      scope.close();
    }
    differences.sort((a, b) => a.inputs.at(-1).length - b.inputs.at(-1).length);
    assert.ok(
      !differences.length,
      JSON.stringify([differences.length, differences.slice(0, 8)], null, 1),
    );
  },
};

testOnEach("the prompt agrees with V8's console", async (t, runtime) => {
  const programs = [...WRITTEN, ...Array.from({ length: SEEDS }, (_, seed) => generate(seed + 1))];
  const script = join(t.dir, "console.mjs");
  const call = `await (${askConsole})(${JSON.stringify(programs)}, ${show})`;
  writeFileSync(script, `console.log(JSON.stringify(${call}))`);
  const { code, stdout, stderr } = await run(t, [NODE, script]);
  assert.equal(code, 0, stderr);
  await runChecks(t, runtime, checks, { data: { expected: JSON.parse(stdout), show: `${show}` } });
}, { runtimes: ["deno", "node"], needs: ["node"] });
