import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { open, startHost, type } from "../../support/hosts.js";
import { program, start } from "../../support/processes.js";
import { testOnEach, testOnEachVersion } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const RATES = `
  let rate = 2;
  var label = "old";
  const limits = { most: 5 }, unused = 1;
  function scale(n) { return n * rate; }
  function shadow(rate) { return rate; }
  function total() { let sum = 0; for (let i = 0; i < 2000; i++) sum += scale(1); return sum; }
  function describe() { return label + limits.most; }`;

const FILES = {
  "lib/rates.mjs": `import { sep } from "node:path"; ${RATES}
    export let hits = 0;
    export { shadow, total, describe };
    export const count = () => sep && hits;`,
  // The breakpoint goes into `peek`, so that `scale` is left to be optimised.
  "lib/rates.cjs": `${RATES}\nmodule.exports = { shadow, total, describe, peek: () => rate };`,
  "lib/typed.mts": `let level: number = 1;\nexport function read(): number { return level; }`,
  "busy.mjs": `let ticks = 0; export function tick() { return ++ticks; }`,
  "idle.mjs": `let sent = 0; export function send() { return ++sent; }`,
  "effects.cjs": `const done = []; let mode = "a";
    const lazy = { get value() { done.push("getter"); } };
    const later = { then() { done.push("then"); } };
    const fail = async () => { throw new Error("unhandled"); };
    module.exports = {
      done,
      push(item) { done.push(item); },
      getter() { return lazy.value; },
      async thenable() { return later; },
      starts() { fail(); },
      branch(flag) { if (flag) done.push("branch"); },
      maybe(item) { lazy.none?.[item.key]; done.push("maybe"); },
      fallback(item = done.push("default")) { done.push("body"); },
      async handle(request) { done.push(request.url + mode + "is the longest of them all"); },
    };`,
  "node_modules/shop/package.json": "{}",
  "node_modules/shop/cli.js": `require("@shop/core"); require("other"); import(process.env.SERVE);`,
  "node_modules/@shop/core/index.js": "let open = true; exports.isOpen = () => open;",
  "node_modules/other/index.js": "let size = 7; exports.size = () => size;",
};

/** Writes the files beside a program, and gives its command. */
function project(t, runtime, source) {
  const command = program(t, runtime, `import { serve } from "@pryem/server"; ${source}`);
  for (const [name, text] of Object.entries(FILES)) {
    const path = join(dirname(command.at(-1)), name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
  return command;
}

async function enter(t, command, options) {
  const host = await start(t, command, options);
  const [, url] = await host.sees(/listening on (\S+)/);
  const session = await open(t, url);
  return { session, say: (line) => type(session, line) };
}

const runtimes = ["deno", "node"];

testOnEachVersion("a module's variables are read and assigned", async (t, runtime) => {
  const typed = runtime === "deno";
  const { session, say } = await enter(
    t,
    project(
      t,
      runtime,
      `import * as esm from "./lib/rates.mjs"; import cjs from "./lib/rates.cjs";
      import { tick } from "./busy.mjs"; import { send } from "./idle.mjs";
      import effects from "./effects.cjs";
      ${typed ? `import { read } from "./lib/typed.mts";` : "const read = 0;"}
      let greeting = "hello";
      const sums = {};
      globalThis.greet = (request) => request.name + greeting;
      setInterval(() => {
        tick();
        for (let i = 0; i < 200; i++) sums.mjs = esm.total(), sums.cjs = cjs.total();
        sums.rounds = (sums.rounds ?? 0) + 1;
      }, 5);
      await serve({ context: { esm, cjs, sums, send, effects, read } });`,
    ),
  );

  await t.step("they are listed, and found by the end of a path", async () => {
    const listed = await say("show-modules");
    assert.match(listed, /ESM +app\.mjs \(main\)\n[^]*CJS +lib\/rates\.cjs\n/);
    assert.doesNotMatch(listed, /node_modules|debugger\.ts/);
    assert.match(await say("show-modules --grep RATES.M"), /^1 module in .*\n +ESM +rates\.mjs$/);
    assert.match(await say("show-modules --grep nowhere"), /No loaded file matches/);
    assert.match(await say("cd-module rates"), /fits 2 files/);
    assert.match(await say("cd-module ates.mjs"), /No loaded file ends in/);
  });

  for (const kind of ["mjs", "cjs"]) {
    await t.step(`an assignment reaches optimised code in rates.${kind}`, async () => {
      assert.match(await say(`cd-module rates.${kind}`), /variables/);
      const listed = (await say("ls")).split(/\s+/);
      for (const name of ["label", "limits", "rate", "scale"]) assert.ok(listed.includes(name));
      for (const [code, sum] of [["rate = 3", 6000], ["rate++", 8000], ["scale = () => 1", 2000]]) {
        const rounds = await session.evaluate("sums.rounds");
        await eventually(() => session.evaluate(`sums.rounds > ${rounds + 20}`));
        await say(code);
        await eventually(() => session.evaluate(`sums.${kind} === ${sum}`));
      }
      await say(`label = "new"; limits.most = 6`);
      assert.equal(await say(`${kind === "mjs" ? "esm" : "cjs"}.describe()`), "'new6'");
      assert.match(await say("limits = 1"), /limits is a constant/);
      assert.match(await say("unused = 2"), /unused is a constant/);
      if (kind === "mjs") {
        assert.match(await say("sep = 1"), /sep is an import/);
        assert.equal(await say("hits = 9; esm.hits"), "9");
      } else assert.equal(await say("module.exports === cjs"), "true");
      await say("cd ..");
      assert.match(await say("rate"), /not defined/);
    });
  }

  await t.step("a main module that exports nothing is entered", async () => {
    await say("cd-module app.mjs");
    assert.equal(await say(`greeting = "!"; greet({ name: "a" })`), "'a!'");
    if (!typed) return;
    await say("cd-module typed");
    assert.equal(await say("level = 4; read()"), "4");
  });

  await t.step("entering does none of the module's work", async () => {
    assert.doesNotMatch(await say("cd-module effects.cjs"), /Waiting/);
    assert.equal(await say(`mode = "b"; effects.done`), "[]");
    await say(`await effects.handle({ url: "/" })`);
    assert.match(await say("effects.done"), /'\/b/);
  });

  await t.step("with no harmless function, the service's own call opens the way", async () => {
    assert.match(await say("cd-module busy.mjs"), /^Waiting/);
    await say("ticks = 1e6");
    await eventually(() => session.evaluate("ticks > 1e6"));
    if (runtime !== "node24") return;
    assert.match(await say("cd-module idle.mjs"), /cannot be assigned: sent/);
    assert.match(await say("sent = 5"), /running code would not see it/);
    assert.equal(await say("[sent, send()]"), "[ 0, 1 ]");
  });

  assert.equal(
    await say("Reflect.ownKeys(globalThis).some((k) => /pryem_hit/.test(String(k)))"),
    "false",
  );
}, { runtimes });

testOnEach("an application in node_modules counts as its own", async (t, runtime) => {
  const command = project(t, runtime, "await serve();"), SERVE = command.pop();
  const main = join(dirname(SERVE), "node_modules/shop/cli.js");
  const { say } = await enter(t, [...command, main], { env: { SERVE } });
  const listed = await say("show-modules");
  assert.match(listed, /@shop\/core\/index\.js\n.*shop\/cli\.js \(main\)/);
  assert.doesNotMatch(listed, /other/);
  await say("cd-module index.js");
  assert.equal(await say("open = false; exports.isOpen()"), "false");
  await say("cd-module other/index.js");
  assert.equal(await say("size"), "7");
}, { runtimes: ["node"] });

testOnEach("a runtime that cannot list modules says so", async (t, runtime) => {
  const session = await (await startHost(t, runtime)).connect();
  for (const line of ["show-modules", "cd-module app.mjs"]) {
    assert.match(await type(session, line), /^\S+ needs the inspector, and Bun has no [^\n]*$/);
  }
}, { runtimes: ["bun"] });
