import assert from "node:assert/strict";
import { linesAfter, splitInputs } from "../../../src/cli/session/statement.ts";
import { readLine } from "../../../src/console/line.ts";
import { PRYEM, pryem, startHost } from "../../support/hosts.js";
import { start } from "../../support/processes.js";
import { openTerminal, skip } from "../../support/terminal.js";
import { test } from "../../support/test.js";

const grammar = {
  classify: (input) => readLine(input, (name) => ["ls", "cd", "?"].includes(name)),
  isIncomplete: () => Promise.resolve(false),
};

async function inputsOf(text) {
  const lines = text.split("\n"), inputs = [];
  while (lines.length) {
    const more = await linesAfter(lines[0], (at) => Promise.resolve(lines[at + 1]), grammar);
    inputs.push(lines.splice(0, 1 + more).join("\n"));
  }
  return inputs;
}

test("a statement takes every line that carries it on", async () => {
  const tails = [
    ...["/* c */\n.b()", "/* c\n\nls\n*/ .b()", "// c\n\n.b()", ".length", ".length - 1", "?.b"],
    ...["+ 1", "- 1", "* 2", "/ 2", "% 2", "** 2", "< 2", "<= 2", "<< 2", "> 2", "!== 2", "=== 2"],
    ...["&& b", "| b", "  ^ b", ", b", "in b", "instanceof B", "(1)", "[0]", "`t`", "\n  + 1"],
    ...["= 1", "+= 1", "/= 2", "? b\n: c", "  ? b\n  : c", ".b ({\nc })", ".b(1 1)\n.c()"],
  ];
  const whole = [
    ...tails.map((tail) => `a.z\n${tail}`),
    ...["if (a) b;\nelse c", "try {}\ncatch {}\nfinally {}", "do {}\nwhile (a)", "if (a)\nb"],
    ...["@sealed\nclass A {}", "@a()\n@b\nclass A {}", "type A =\n| B\n| C", "`a\n${`\n`}\nls`"],
    ...["const a: B = c\n+ 1", "if (a) {\nb c\nremove()\n}", "a = /[(]/", "if (a) /[(]/.test(b)"],
  ];
  for (const text of whole) assert.deepEqual(await inputsOf(`${text}\nnext`), [text, "next"]);
});

test("what stands alone stays apart", async () => {
  const seconds = [
    ...["b", "ls", "? b", "^hello", ".echo hi", ".ls -l", ". ls", ".cat /etc/hosts", "../run.sh"],
    ...["++b", "!b", ";[1]", "{ b: 1 }", "'b'", ".5", "const b = 1", "b c", "élan", "index"],
    ...["function f() {}", "class B {}", "await b", "import b from 'b'", "throw b", "new B", "1n"],
    ...["export const b = 1", "try {} catch {}", "for (;;);", "let b", "enum B {}", "return 1"],
    ...["@d class B {}", "do {} while (0)", "switch (b) {}", "async () => {}", "delete b.c"],
  ];
  const pairs = [["a();", "[1]"], ["if (a) {}", "(b)"], ["a();", ".ls"], ["ls", "[1]"]];
  for (const pair of [...seconds.map((second) => ["a()", second]), ...pairs]) {
    assert.deepEqual(await inputsOf(pair.join("\n")), pair);
  }
  assert.deepEqual(await inputsOf("a()\n\n[1]"), ["a()", "", "[1]"]);
});

test("a marked paste is split at its commands alone", async () => {
  const cases = [["cd a", "ls"], ["a\nb", "ls", "c"], ["`\nls\n`"], [".ls", ".pwd"], [".a\nb"]];
  for (const inputs of cases) {
    assert.deepEqual(await splitInputs(inputs.join("\n"), grammar), inputs);
  }
});

const HOST = `await serve({ name: "db", shell: true, context: { del: () => ({ id: "all",
  where(id) { return this.id = id, this; }, then(done) { done("deleted " + this.id); } }) } });`;

test("half a statement never runs", async (t) => {
  const host = await startHost(t, "deno", HOST);
  const command = [...PRYEM, "connect", host.url];

  await t.step("from a pipe, however it is cut", async () => {
    const head = "void await new Promise((done) => setTimeout(done, 200))\nawait del()\n";
    const input = `//${"x".repeat(65536 - head.length - 3)}\n${head}/* one */\n.where(1)\n` +
      `[\n${"{ a: 1 },\n".repeat(4000)}]`.replace("[", ";[") + "\n.length\n" +
      `0\n${"+ 1\n".repeat(300)}`;
    const { stdout, stderr } = await pryem(t, ["connect", host.url], { input });
    assert.deepEqual([stdout, stderr], ["undefined\n'deleted 1'\n4000\n300\n", ""]);
  });
  await t.step("when its next line is late, and a lone line is still answered", async () => {
    const child = await start(t, command);
    child.stdin.write("6 * 7\n");
    await child.sees(/42/);
    child.stdin.write("await del()\n");
    setTimeout(() => child.stdin.write("  .where(2)\n"), 20);
    assert.equal((await child.sees(/deleted \w+/))[0], "deleted 2");
  });
  if (skip) return;
  await t.step("from a paste without marks", async () => {
    const term = await openTerminal(t, command, { rows: 50 });
    await term.sees(/\[1\] db/);
    term.type("await del()\r\t/* one */\r\t.where(3)\r'de\tl'.length * 11\r");
    await term.sees(/^'deleted 3'\n.*\n44$/m);
    term.type("await del()\r  .where(4)");
    await term.sees(/where\(4\)$/);
    term.press("Enter");
    await term.sees("'deleted 4'");
    term.type("'de\tl'.length * 12\r");
    await term.sees(/^48$/m);
    term.paste("cd ({ a: 55 })\ncd a\nthis + 1");
    term.press("Enter");
    await term.sees(/^56$/m);
    assert.doesNotMatch(term.scrollback(), /deleted all/);
  });
  await t.step("at a terminal whose output is piped, which shows prompts", async () => {
    const term = await openTerminal(t, ["sh", "-c", '"$@" | tee log', "sh", ...command]);
    await term.sees(/\[1\] db.*>$/);
    term.type("[1,\r");
    await term.sees(/^\.\.\.$/m);
    term.type("2]\r.length\r");
    await term.sees(/^2\n\[2\] db.*>$/m);
    term.press("C-d");
    assert.equal(await term.exited, 0);
  });
});
