import assert from "node:assert/strict";
import { rowsOf } from "../../../src/cli/pager/rows.ts";
import { PRYEM, startHost, type } from "../../support/hosts.js";
import { openTerminal, skip } from "../../support/terminal.js";
import { test } from "../../support/test.js";

test("rows break at wide characters and carry their colour", () => {
  const rows = [...rowsOf("\x1b[31ma日本\x1b[39m\n\nb\n", 4)].map(({ text }) => text);
  assert.deepEqual(rows, ["\x1b[31ma日", "\x1b[31m本\x1b[39m", "", "b"]);
});

test("tall output", async (t) => {
  const host = await startHost(
    t,
    "deno",
    `const run = () => Array.from({ length: 100 }, (_, n) => "row " + (n + 1)).join("\\n");
    await serve({ name: "api", commands: { tall: { name: "tall", summary: "Rows.", run } } });`,
  );
  const tall = async (env, ...flags) => {
    const term = await openTerminal(t, [...PRYEM, "connect", host.url, ...flags], {
      env: { PAGER: "", LESS: undefined, ...env },
    });
    await term.sees(/api.*>$/);
    term.type("tall\r");
    return term;
  };

  await t.step("goes to the built-in pager when PAGER is missing", async () => {
    const term = await tall({ PAGER: "./no-such-pager" });
    await term.sees(/^row 1\n[^]*1-23 of 100/);
    for (const [keys, top] of [[" ", 24], ["\x1b[B", 25], ["b", 2], ["G", 78], ["g/ROW\r", 1]]) {
      term.type(keys);
      await term.sees(new RegExp(`^row ${top}\n`));
    }
    await term.sees("No match");
    term.type("/row 5\rn");
    await term.sees(/^row 50\n/);
    term.resize(70, 10);
    await term.sees("50-58 of 100");
    await type(await host.connect(), "^meanwhile");
    term.type("q1 + 1\r");
    await term.sees(/was not found[^]*meanwhile[^]*^2$/m);
  });
  await t.step("goes to PAGER, where Ctrl-C does not end the session", async () => {
    const term = await tall({ PAGER: `tail -n 1 | sed "s/^/$LESS /"; sleep 60` });
    for (const round of [2, 3]) {
      await term.sees(/R row 100$/);
      term.press("C-c");
      await term.sees(new RegExp(`\\[${round}\\] api.*>$`));
      term.type(round === 2 ? "tall\r" : "exit\r");
    }
    assert.equal(await term.exited, 0);
  });
  await t.step("is printed in full when paging is off", async () => {
    for (const term of [await tall({ PRYEMNOPAGER: "1" }), await tall({}, "--no-pager")]) {
      await term.sees(/row 100\n.*api.*>$/);
    }
  });
}, { skip });
