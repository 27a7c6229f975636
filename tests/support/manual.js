/** Reads the manual, so that tests can follow what it says. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/tools.ts";

/** The code blocks of one language in a page under docs/. */
export function blocksOf(page, language) {
  const text = readFileSync(join(ROOT, "docs", page), "utf8");
  return [...text.matchAll(/^```(.*)\n([^]*?)\n```$/gm)]
    .filter((match) => match[1] === language).map((match) => match[2]);
}

/**
 * The session that a page shows in its `text` blocks. `input` is what follows each `> `, and
 * `check(stdout)` asserts that the other lines appear in order, where `…` stands for any text.
 */
export function transcriptOf(page) {
  const lines = blocksOf(page, "text").flatMap((block) => block.split("\n"));
  const typed = lines.filter((line) => line.startsWith("> "));
  const expected = lines.filter((line) => !line.startsWith("> "));
  assert.ok(typed.length && expected.length, `${page} shows no session.`);
  return {
    input: typed.map((line) => line.slice(2)).join("\n"),
    check(stdout) {
      const shown = stdout.split("\n");
      for (const line of expected) {
        const pattern = new RegExp(`^${line.split(/ ?… ?/).map(RegExp.escape).join(".*")}$`);
        const at = shown.findIndex((each) => pattern.test(each));
        assert.ok(at >= 0, `${line}\nis not in:\n${shown.join("\n")}`);
        shown.splice(0, at + 1);
      }
    },
  };
}
