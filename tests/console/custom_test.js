import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArguments } from "../../src/console/arguments.ts";
import { readLine } from "../../src/console/line.ts";
import { reference } from "../../scripts/reference.ts";
import { ROOT } from "../../scripts/tools.ts";
import { notices, startHost, type } from "../support/hosts.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

testOnEach("a server's own commands, hooks, prompt and printer", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `await serve({
      limits: { stretch: 300 },
      commands: {
        ban: {
          summary: "Ban a user.", usage: "ID", flags: { days: { value: "N", summary: "How long." } },
          async run({ args, flags, user, evaluate, write }) {
            write("working\\n");
            return { id: (await evaluate(args)).value, days: flags.days, by: user };
          },
        },
        who: () => "nobody",
        paused: false,
        broken() { throw new Error("oops"); },
        spin() { for (;;); },
      },
      hooks: {
        beforeSession(session) { session.tell("Welcome, " + session.user); throw new Error("bad hook"); },
        afterSession: async ({ user, address }) => console.log("left", user, address),
      },
      prompt: ({ input }) => { if (input === 2) throw new Error("bad prompt"); return "mine" + input + "> "; },
      print: (value) => { if (value === 13) throw new Error("unlucky"); return value instanceof Date ? "a date" : undefined; },
    });`,
  );
  const session = await host.connect({ user: "ann" });
  const heard = notices(session);
  assert.equal(session.prompt, "mine1> ");
  assert.equal(
    await type(session, "ban 6 * 7 --days 3"),
    "working\n{ id: 42, days: '3', by: 'ann' }",
  );
  assert.match(session.prompt, /^\[2\] /);
  assert.deepEqual(heard, [
    "Welcome, ann",
    "The hook beforeSession failed: bad hook",
    "The server's prompt option failed: bad prompt",
  ]);
  assert.match(await type(session, "help"), /This service\n +ban +Ban a user\./);
  assert.match(
    await type(session, "help ban"),
    /^ban ID \[--days N\]\n\nBan a user\.\n\n +--days N/,
  );
  assert.equal(await type(session, "who"), "nobody");
  assert.match(await type(session, "paused"), /^ReferenceError/);
  assert.match(await type(session, "broken"), /^Error: oops/);
  assert.match(await type(session, "spin"), /held the event loop/);
  assert.equal(await type(session, "new Date()"), "a date");
  assert.equal(await type(session, "13"), "The server's print option failed: unlucky\n13");
  await session.close();
  await eventually(() => host.stdout === "left ann 127.0.0.1\n");
});

test("a mistyped command or argument gets one helpful line", async (t) => {
  const session = await (await startHost(t, "deno")).connect();
  const cases = {
    "hlep": /Did you mean the command "help"\?$/,
    "show-metrcs": /Did you mean the command "show-metrics"\?$/,
    "shwo-source print": /Did you mean the command "show-source"\?$/,
    "help pasued": /Did you mean "paused"\?$/,
    "continue --al": /no flag --al\. Did you mean "--all"\? Usage: continue/,
    "enter first": /"first" is not a whole number/,
    "who else": /who takes no arguments/,
    "ls --grep": /--grep needs a/,
  };
  for (const [line, pattern] of Object.entries(cases)) {
    const shown = await type(session, line);
    assert.match(shown, pattern);
    assert.doesNotMatch(shown, /\n/);
  }
  assert.match(await type(session, "let x y"), /^SyntaxError: Unexpected/);
});

test("a line is a command unless it is plainly code", () => {
  const kind = (line) => readLine(line, (name) => ["ls", "cd", "wtf?"].includes(name)).kind;
  const lines = {
    command: [
      "ls",
      " ls x",
      "ls -g a",
      "ls [1]",
      "ls (x)",
      "cd ..",
      "cd /",
      "cd -",
      "cd ../..",
      "wtf?",
    ],
    code: [
      "ls = 1",
      "ls(x)",
      "ls.x",
      "ls += 1",
      "ls + 1",
      "ls - 1",
      "ls / 2",
      "ls === 1",
      "ls && x",
      ";ls",
      "ls\n  .map(f)",
      ".5",
      ".map((x) => x)",
      "...a",
    ],
    shell: [".ls", ".ls -l", ". ls", "../run.sh", ".python3.11 -V"],
    chat: ["^hi", "^^hi"],
  };
  for (const [expected, all] of Object.entries(lines)) {
    for (const line of all) assert.equal(kind(line), expected, line);
  }
});

test("flags are taken out of code without disturbing it", () => {
  const flags = { count: { short: "n", value: "N" }, if: { value: "EXPR", code: true }, all: {} };
  const parse = (text) =>
    JSON.parse(JSON.stringify(parseArguments({ name: "x", usage: "E", flags }, text)));
  assert.deepEqual(parse(`f(a, -n , " --all") -n 5 --if a > "b c" --all`), {
    args: `f(a, -n , " --all")`,
    flags: { count: "5", if: `a > "b c"`, all: "" },
  });
  assert.deepEqual(parse(`--count='a b' x - 1`), { args: "x - 1", flags: { count: "a b" } });
});

test("the command reference is what the records give", () => {
  const words = (text) => text.replace(/-{3,}/g, "---").split(/\s+/).join(" ").trim();
  const page = readFileSync(join(ROOT, "docs", "reference", "commands.md"), "utf8");
  assert.equal(words(page), words(reference()), `Run "deno task reference".`);
});
