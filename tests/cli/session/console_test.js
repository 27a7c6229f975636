import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { highlight } from "../../../src/text/highlight.ts";
import { PRYEM, pryem, startHost, type } from "../../support/hosts.js";
import { openTerminal, skip } from "../../support/terminal.js";
import { test } from "../../support/test.js";

const HOST = String.raw`metrics.set("orders", 7);
  await serve({ name: "api", shell: true, details: { region: "eu\x1b[2J" }, context: { inventory: {},
    park: () => void pry((code) => eval(code)) } });`;

function file(t, name, text) {
  writeFileSync(join(t.dir, name), text);
  return join(t.dir, name);
}

test("highlighting adds colour and nothing else", () => {
  assert.equal(highlight("a.new / 2"), "a.new / \x1b[33m2\x1b[39m");
  assert.equal(highlight("f(/[/]/g)"), "f(\x1b[31m/[/]/g\x1b[39m)");
  assert.equal(highlight("`a${b}c"), "\x1b[32m`a${\x1b[39mb\x1b[32m}c\x1b[39m");
  const pieces = [..."`'\"/*\\{}[]. \n1+!é😀", "${", "let"];
  let seed = 1;
  const piece = () => pieces[(seed = seed * 48271 % 2147483647) % pieces.length];
  for (let round = 0; round < 2000; round++) {
    const text = Array.from({ length: 12 }, piece).join("");
    assert.equal(stripVTControlCharacters(highlight(text)), text);
  }
});

test("the console in a pipe", async (t) => {
  const host = await startHost(t, "deno", HOST);
  const piped = (lines, env, url = host.url) =>
    pryem(t, ["connect", url], { input: lines.join("\n"), env });

  await t.step("runs the client's commands", async () => {
    file(t, "my script.ts", "const n: number = 20;\nn + 1");
    file(t, "bad.js", "\n\nthrow new Error('boom')");
    const { stdout, stderr } = await piped([
      `load "~/my script.ts"`,
      "n * 2",
      "hist --replay 2",
      "hist --grep *",
      "hist --grep (",
      "hist --replay 99",
      "load ~/bad.js",
      "load ~/none.js",
      "exit",
      "'unreached'",
    ], { HOME: t.dir });
    assert.equal(stdout, "21\n40\n40\n2  n * 2\nNo input matches.\n");
    assert.match(stderr, /There is no input 99[^]*bad\.js:3[^]*none\.js: there is no such file/);
  });
  await t.step("gives a shell command no input, and reports its failure", async () => {
    const { stdout, code } = await piped([".cat; printf abc; exit 3", "1 + 1"]);
    assert.deepEqual([stdout, code], ["abc\nexit status 3\n2\n", 1]);
  });
  await t.step("leaves replaced and removed commands to the server", async () => {
    const other = await startHost(
      t,
      "deno",
      `await serve({ commands: { hist: false,
        load: { name: "load", summary: "Mine.", run: ({ args }) => "got " + args } } });`,
    );
    const { stdout, stderr } = await piped(["load {", "}", "hist"], {}, other.url);
    assert.equal(stdout, "got {\n}\n");
    assert.match(stderr, /hist is not defined/);
  });
  await t.step("tells other clients that a command needs this one", async () => {
    assert.match(await type(await host.connect(), "load x"), /^load needs the pryem client/);
  });
});

test("the console at a terminal", async (t) => {
  const host = await startHost(t, "deno", HOST);
  const other = await host.connect();
  const editor = file(
    t,
    "editor.sh",
    `ls -l "$2" > "$1"; echo "$2" >> "$1"; printf 'add: '; read more; echo "$more" >> "$2"; [ "$more" != "+ 5" ]`,
  );
  const log = join(t.dir, "log");
  const env = { VISUAL: `sh ${editor} ${log}`, NO_COLOR: "", PRYEMPASSWORD: "hunter2" };
  const term = await openTerminal(t, [...PRYEM, "connect", host.url], { env, columns: 200 });
  const fresh = async () => {
    await term.sees(/api.*>$/);
    term.press("C-l");
    await term.sees(/^.*api.*>$/);
  };

  await t.step("opens with details and metrics", async () => {
    await term.sees(/Details .*region: eu\\x1b\[2J[^]*orders: 7[^]*"help"/);
  });
  await t.step("colours and completes, and shows chat above the input", async () => {
    await fresh();
    term.type("typeof invent\t");
    await term.sees(/typeof inventory$/);
    assert.ok(term.colored().includes("\x1b[35mtypeof"));
    await type(other, "^hello");
    await term.sees(/hello\n.*> typeof inventory$/);
    term.press("C-c");
    file(t, "script.js", "6 * 7");
    term.type("load scr\t");
    await term.sees(/load script\.js$/);
    term.press("Enter");
    await term.sees(/^42$/m);
  });
  await t.step("edits the last code, and keeps the text of a failed edit", async () => {
    await fresh();
    term.type("100\redit\r");
    await term.sees(/add:$/);
    term.type("+ 5\r");
    await term.sees(/ended with status 1[^]*>$/);
    term.type("edit\r");
    await term.sees(/add:$/);
    term.type("+ 20\r");
    await term.sees(/^125$/m);
    const [listing, path] = readFileSync(log, "utf8").split("\n");
    assert.match(listing, /^-rw-------/);
    assert.ok(!existsSync(path));
  });
  await t.step("forwards lines, Ctrl-D and Ctrl-C to a shell command", async () => {
    await fresh();
    term.type(".tr a-z A-Z\rquiet\r\x04");
    await term.sees(/^quiet\nQUIET\n/m);
    await fresh();
    term.type(".cat\rping\r");
    await term.sees(/^ping\nping$/m);
    term.press("C-c");
    await term.sees("Interrupted.");
  });
  await t.step("moves an unfinished line to the prompt", async () => {
    await fresh();
    term.type(`.until [ -e ${t.dir}/go ]; do sleep 0.1; done; exit 4\rahead`);
    await term.sees(/^ahead$/m);
    file(t, "go", "");
    await term.sees(/exit 4\nexit status 4\n.*> ahead$/);
    term.press("C-c");
  });
  await t.step("follows a prompt that a notice changes, and keeps the input", async () => {
    await fresh();
    await other.evaluate("park()");
    term.type("enter 1\rkept");
    await term.sees(/:\d+\).*> kept$/);
    await type(other, "continue 1");
    await term.sees(/api[^:\n]*> kept$/);
    term.press("C-c");
  });
  await t.step("saves no secret", async () => {
    term.type("'hunter2'.length\rexit\r");
    assert.equal(await term.exited, 0);
    const saved = readFileSync(join(t.home, "history"), "utf8");
    assert.ok(saved.includes("load script.js") && !saved.includes("hunter2"));
  });
}, { skip });
