import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { KeyDecoder } from "../../../src/cli/editor/keys.ts";
import { program, run } from "../../support/processes.js";
import { openTerminal, skip } from "../../support/terminal.js";
import { test, testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

/** A prompt that logs each input to a file; some inputs also exercise a part of the editor. */
const APP = String.raw`
import { spawn } from "node:child_process";
import { appendFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { Editor } from "src/cli/editor/editor.ts";
import { History } from "src/cli/history/file.ts";
const history = History.open("history", console.error);
const editor = new Editor({
  history,
  isIncomplete: async (text) => text.split("{").length > text.split("}").length,
  highlight: (text) => text.replaceAll("const", "\x1b[35mconst\x1b[39m"),
  complete: (text) => text === "stuck" ? new Promise(() => {}) : Promise.resolve({
    start: 0, candidates: ["server", "service", "zebra"].filter((word) => word.startsWith(text)),
  }),
});
writeFileSync("pid", String(process.pid));
const log = (value) => appendFileSync("log", JSON.stringify(value ?? null) + "\n");
const stop = new AbortController();
const actions = {
  secret: async () => log(await editor.read("token: ", { secret: true })),
  hang: () => new Promise((done) => (editor.onInterrupt = done, editor.write("pending\n"))),
  capture: () => new Promise((done) => {
    const release = editor.capture((text) => done(release(), log(text)));
    editor.write("more?");
  }),
  child: () => editor.suspend(() => new Promise((done) => {
    editor.write("held\n");
    const script = 'echo ready; read a; echo "got $a"; read b; echo "got $b"';
    spawn("sh", ["-c", script], { stdio: "inherit" }).on("exit", done);
  })),
  crash: () => process.exit(3),
};
const events = [
  () => editor.write("half"),
  () => editor.write(" and half\n"),
  () => { for (let i = 1; i <= 5000; i++) editor.write("line " + i + "\n"); },
  () => stop.abort("lost"),
];
process.on("SIGUSR2", () => events.shift()());
try {
  for (let text; (text = await editor.read("app> ", { signal: stop.signal })) !== undefined;) {
    history.add(text);
    if (actions[text]) await actions[text]();
    else log(text);
  }
} catch (reason) {
  editor.write(reason + "\n");
}
editor.close();
`;

async function openApp(t, runtime, { wrap = (command) => command, ...options } = {}) {
  const command = wrap(program(t, runtime, APP));
  const term = await openTerminal(t, command, { columns: 40, rows: 10, ...options });
  const log = join(t.dir, "log");
  let taken = 0;
  const inputs = () => existsSync(log) ? readFileSync(log, "utf8").split("\n").slice(0, -1) : [];
  const settles = async (look, expected) => {
    await eventually(() => JSON.stringify(look()) === JSON.stringify(expected), { timeout: 15_000 })
      .catch(() => {});
    assert.deepEqual(look(), expected);
  };
  return Object.assign(term, {
    async gave(...expected) {
      const from = taken;
      taken += expected.length;
      await settles(() => inputs().slice(from).map((line) => JSON.parse(line)), expected);
    },
    shows: (rows, column, row) =>
      settles(() => [term.screen().split("\n"), term.cursor()], [rows, { column, row }]),
    async reset() {
      term.type("\x03\x0c");
      await term.shows(["app>"], 5, 0);
    },
    signal: (name) => process.kill(Number(readFileSync(join(t.dir, "pid"), "utf8")), name),
  });
}

testOnEach("the editor in a terminal", async (t, runtime) => {
  const term = await openApp(t, runtime);
  await term.sees("app>");
  const step = (name, body) =>
    t.step(name, async () => {
      await term.reset();
      await body();
    });

  await step("edits with Emacs keys", async () => {
    const cases = {
      "bc\x01a\x05d": "abcd",
      "one two\x17\x01\x19 ": "two one ",
      "a.b.c\x1bb\x1bb\x1bd\x0bx\x19": "a.xb.c",
      "ab\x14": "ba",
      "keep\x15\x1f": "keep",
      "x👨‍👩‍👧e\u0301\x7f\x7f": "x",
      "ab cd\x1b[1;5D\x1b[3~\x1b[H\x04": "b d",
      "a\x1b\rb\nc": "a\nb\nc",
    };
    term.type(`${Object.keys(cases).join("\r")}\r{\x0f`);
    await term.gave(...Object.values(cases), "{");
  });

  await step("moves between lines, then through history, and searches it", async () => {
    term.type("if {\rconst Needle\x1b[A");
    await term.shows(["app> if {", " ... const Needle"], 9, 0);
    assert.ok(term.colored().includes("\x1b[35mconst"));
    term.type("\x1b[B}\rlast\rdraft\x1b[A\x1b[A\x1b[B\x1b[B\r\x0c\x12needle");
    await term.gave("if {\nconst Needle}", "last", "draft");
    await term.sees(/search 'needle'\) if \{\n +\.\.\. const Needle/);
    term.press("Enter");
    await term.gave("if {\nconst Needle}");
  });

  await step("never submits or obeys a paste", async () => {
    term.paste("a\r\n\tb\x1b[2J\r");
    await term.shows(["app> a", " ...     b^[[2J", " ..."], 5, 2);
    term.press("Enter");
    await term.gave("a\n\tb\x1b[2J\n");
  });

  await step("scrolls a 200 KB paste", async () => {
    const text = Array.from({ length: 8000 }, (_, i) => `row ${i} 日本語 ........`).join("\n");
    term.paste(text);
    await term.sees("row 7999");
    term.press("M-<");
    await term.sees(/^app> row 0 /);
    term.press("Enter");
    await term.gave(text);
  });

  await step("runs fast lines one by one", async () => {
    term.type("1\r\n{\r\n}\r\n2\r");
    await term.gave("1", "{\n}", "2");
    term.type("z\t3\n4\n");
    await term.gave("z\t3", "4");
  });

  await step("wraps wide characters and follows a resize", async () => {
    term.type(`1\rtop\r${"x".repeat(34)}`);
    await term.gave("1", "top");
    for (const byte of new TextEncoder().encode("日")) term.type(Uint8Array.of(byte));
    await term.shows(["app> 1", "app> top", `app> ${"x".repeat(34)}`, "日"], 2, 3);
    term.resize(60, 10);
    await term.shows(["app> 1", "app> top", `app> ${"x".repeat(34)}日`], 41, 2);
    term.resize(20, 10);
    await eventually(() => /app> top\napp> x{15}\nx{19}\n日$/.test(term.scrollback()));
    term.resize(40, 10);
    await term.sees(/^app> x{34}$/m);
  });

  await step("completes, lists, and outlasts a silent completer", async () => {
    term.type("s\t\t");
    await term.shows(["server   service", "app> serv"], 9, 1);
    term.type("i\t\rstuck\t");
    await term.gave("service");
    await term.sees("stuck");
  });

  await step("hides a secret", async () => {
    term.type("secret\rhunter2\rsecret\rabc\x15");
    await term.gave("hunter2");
    term.press("C-c");
    await term.gave(null);
    assert.doesNotMatch(term.screen(), /hunter2|abc/);
  });

  await step("keeps keys typed during an evaluation, and lends them on request", async () => {
    term.type("hang\r");
    await term.sees("pending");
    term.type("ahead\r\x03");
    await term.gave("ahead");
    term.type("capture\r");
    await term.sees("more?");
    term.type("q");
    await term.gave("q");
    await term.sees(/more\?\napp>$/);
  });

  await step("gives a child every key", async () => {
    term.type("child\r");
    await term.sees("ready");
    assert.equal(term.isRaw(), false);
    term.type("one\r");
    await term.sees("got one");
    term.type("two\r");
    await term.sees(/got two\nheld\napp>$/);
  });

  await step("survives a Ctrl-C that ends the child", async () => {
    term.type("child\r");
    await term.sees("ready");
    term.press("C-c");
    await term.sees(/held\napp>$/);
    term.type("alive\r");
    await term.gave("alive");
  });

  await step("prints above the input, and leaves tidily on abort", async () => {
    term.type("abc\x02");
    await term.shows(["app> abc"], 7, 0);
    term.signal("SIGUSR2");
    await term.shows(["half", "app> abc"], 7, 1);
    term.signal("SIGUSR2");
    await term.shows(["half and half", "app> abc"], 7, 1);
    term.signal("SIGUSR2");
    await term.sees(/line 5000\napp> abc$/);
    assert.equal(term.scrollback().match(/^line \d+$/gm).length, 5000);
    term.signal("SIGUSR2");
    assert.equal(await term.exited, 0);
    await term.sees(/line 5000\napp> abc\nlost$/);
    assert.equal(term.isRaw(), false);
  });
}, { skip });

testOnEach("the terminal is restored however the process ends", async (t, runtime) => {
  const endings = [
    [0, (term) => term.press("C-d")],
    [3, (term) => term.type("crash\r")],
    [143, (term) => term.signal("SIGTERM")],
    [129, (term) => term.signal("SIGHUP")],
  ];
  for (const [status, end] of endings) {
    const term = await openApp(t, runtime);
    await term.sees("app>");
    assert.equal(term.isRaw(), true);
    end(term);
    assert.equal(await term.exited, status);
    assert.equal(term.isRaw(), false);
  }
}, { skip });

testOnEach("Ctrl-Z stops the editor and fg brings the input back", async (t, runtime) => {
  const script = `"$@"; echo stopped; read go; fg > /dev/null`;
  const term = await openApp(t, runtime, { wrap: (app) => ["sh", "-mc", script, "sh", ...app] });
  await term.sees("app>");
  term.type("abc");
  await term.sees("abc");
  term.press("C-z");
  await term.sees("stopped");
  assert.equal(term.isRaw(), false);
  term.press("Enter");
  await term.sees(/stopped\n+app> abc$/);
  term.type("\x01x\r");
  await term.gave("xabc");
}, { skip });

testOnEach("a dumb terminal and one without a size still work", async (t, runtime) => {
  const wrap = (app) => ["sh", "-c", `stty cols 0 rows 0; exec "$@"`, "sh", ...app];
  for (const TERM of ["dumb", "screen"]) {
    const term = await openApp(t, runtime, { wrap, env: { TERM } });
    await term.sees("app>");
    term.type("{ab");
    await term.sees("{ab");
    term.type("\x7f\r}\r");
    await term.shows(["app> {a", " ... }", "app>"], 5, 2);
  }
}, { skip });

testOnEach("piped lines are all read before the end of input", async (t, runtime) => {
  const { code, stdout } = await run(t, program(t, runtime, APP), { input: "a\n{\n}\n" });
  assert.equal(code, 0);
  assert.ok(!stdout.includes("\x1b"));
  assert.equal(readFileSync(join(t.dir, "log"), "utf8"), `"a"\n"{\\n}"\n`);
});

test("keys decode the same wherever the input is split", () => {
  const input = "\x1b[A\x1bOH\x1b[1;5C\x1b[99~\x1bf\x1b[200~a\r\nb\x1b[201~\r\n\x1b\x1b[D\x7f";
  for (let at = 0; at <= input.length; at++) {
    const keys = [];
    const decoder = new KeyDecoder((more) => keys.push(...more));
    decoder.push(input.slice(0, at));
    decoder.push(input.slice(at));
    assert.deepEqual(
      keys.map((key) => key.text || key.name),
      ["Up", "Home", "C-Right", "M-f", "a\nb", "Enter", "M-Left", "Backspace"],
    );
  }
});
