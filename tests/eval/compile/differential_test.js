import process from "node:process";
import { test } from "../../support/test.js";
import { generate, WRITTEN } from "./programs.js";
import { runChecks } from "../prompt.js";

const SEEDS = Number(process.env.PRYEM_TEST_SEEDS ?? 150);

const checks = {
  "each input has the same outcome": async ({ assert, session, data }) => {
    const { Session } = await import("node:inspector/promises");
    const { createContext, Script } = await import("node:vm");
    const inspector = new Session();
    inspector.connect();
    let newest;
    inspector.on("Runtime.executionContextCreated", ({ params }) => newest = params.context.id);
    await inspector.post("Runtime.enable");

    const show = (value) =>
      JSON.stringify(
        [value],
        (_, each) => typeof each === "object" ? each : `${typeof each} ${each}`,
      );
    const asDevTools = (code) => {
      try {
        return /^\s*\{[^]*\}[\s;]*$/.test(code) && new Script(`(${code})`) ? `(${code})` : code;
      } catch {
        return code;
      }
    };
    const reference = async (code, contextId) => {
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

    const differences = [];
    for (const inputs of data) {
      const context = createContext(), contextId = newest;
      const { attempt, scope } = session();
      for (const [index, code] of inputs.entries()) {
        const expected = await reference(code, contextId);
        const { value, error } = await attempt(code);
        const actual = error ? `threw ${error.name}` : show(value);
        if (actual === expected) continue;
        differences.push({ inputs: inputs.slice(0, index + 1), actual, expected });
        break;
      }
      assert.ok(context, "the context must outlive its inputs");
      scope.close();
    }
    differences.sort((a, b) => a.inputs.at(-1).length - b.inputs.at(-1).length);
    assert.ok(
      !differences.length,
      JSON.stringify([differences.length, differences.slice(0, 8)], null, 1),
    );
  },
};

test("the prompt agrees with V8's console", (t) => {
  const data = [...WRITTEN, ...Array.from({ length: SEEDS }, (_, seed) => generate(seed + 1))];
  return runChecks(t, "node", checks, { data });
}, { needs: ["node"] });
