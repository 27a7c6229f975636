import assert from "node:assert/strict";
import { graphemes, paint, truncate, width } from "../../src/text/width.ts";
import { program, run } from "../support/processes.js";
import { test } from "../support/test.js";

test("width counts terminal cells", () => {
  const cells = { "": 0, abc: 3, "日本": 4, "e\u0301": 1, "👨‍👩‍👧": 2, "🇯🇵": 2, "❤️": 2, "ｶﾞ": 2 };
  for (const [text, expected] of Object.entries(cells)) assert.equal(width(text), expected, text);
  assert.equal(width(paint(true).red("a\u200bb")), 2);
});

test("long text is split into the same graphemes as short text", () => {
  const unit = ["👍🏽", "e\u0301", "a", "🇯🇵", "👨‍👩‍👧", "日"];
  const expected = Array.from({ length: 300 }, () => unit).flat();
  assert.deepEqual([...graphemes(expected.join(""))], expected);
});

test("truncate keeps whole characters and closes colours", () => {
  assert.equal(truncate("abc", 3), "abc");
  assert.equal(truncate("日本語", 4), "日…");
  assert.equal(truncate("abc", 0), "");
  assert.equal(truncate(paint(true).red("abcdef"), 3), "\x1b[31mab…\x1b[0m");
});

test("a colour resumes after one nested in it", () => {
  const { red, blue } = paint(true);
  assert.equal(red(`${blue("a")}b`), "\x1b[31m\x1b[34ma\x1b[39m\x1b[31mb\x1b[39m");
  assert.equal(paint(false).red("a"), "a");
});

test("colour follows NO_COLOR, then FORCE_COLOR, then the terminal", async (t) => {
  const source = `import { wantsColor } from "src/text/width.ts";
    console.log([{ isTTY: true }, {}].map(wantsColor).join());`;
  const command = program(t, "bun", source);
  const cases = [
    [{}, "true,false"],
    [{ TERM: "dumb" }, "false,false"],
    [{ FORCE_COLOR: "1" }, "true,true"],
    [{ FORCE_COLOR: "0" }, "false,false"],
    [{ NO_COLOR: "1", FORCE_COLOR: "1" }, "false,false"],
  ];
  for (const [variables, expected] of cases) {
    const env = { NO_COLOR: "", FORCE_COLOR: "", TERM: "xterm", ...variables };
    assert.equal((await run(t, command, { env })).stdout.trim(), expected);
  }
});
