import assert from "node:assert/strict";
import { existsSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { History } from "../../../src/cli/history/file.ts";
import { program, run } from "../../support/processes.js";
import { RUNTIMES, test } from "../../support/test.js";

const open = (path) => History.open(path, assert.fail);

test("history is private, and skips repeats, blanks and inputs after a space", (t) => {
  const path = join(t.home, "history");
  const history = open(path);
  for (const entry of ["a", "a", " secret", "\n", "{\n}", "a"]) history.add(entry);
  assert.deepEqual(open(path).entries, ["a", "{\n}", "a"]);
  assert.equal(statSync(path).mode & 0o777, 0o600);
  assert.equal(statSync(t.home).mode & 0o777, 0o700);
});

test("a BOM, CRLF, a torn line and a loose mode cost no other entry", (t) => {
  const path = join(t.dir, "history");
  writeFileSync(path, `\ufeff"a"\r\n42\r\n"b"\r\n"tor`, { mode: 0o644 });
  open(path).add("c");
  assert.deepEqual(open(path).entries, ["a", "b", "c"]);
  assert.equal(statSync(path).mode & 0o777, 0o600);
});

test("history that cannot be saved warns once and lasts for the session", (t) => {
  writeFileSync(t.home, "a file where the folder should be");
  const warnings = [];
  const history = History.open(join(t.home, "history"), (text) => warnings.push(text));
  history.add("a");
  history.add("b");
  assert.deepEqual(history.entries, ["a", "b"]);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /PRYEMHOME/);
});

test("clients that write at once lose nothing when the file fills", async (t) => {
  const count = Math.floor(1500 / RUNTIMES.length);
  const results = await Promise.all(RUNTIMES.map((runtime) => {
    const source = `import { History } from "src/cli/history/file.ts";
      const history = History.open("history", console.log);
      for (let i = 0; i < ${count}; i++) history.add(("${runtime}" + i).padEnd(1000, "."));`;
    return run(t, program(t, runtime, source));
  }));
  for (const { code, stdout } of results) assert.deepEqual([code, stdout], [0, ""]);
  assert.ok(existsSync(join(t.dir, "history.old")));
  assert.equal(new Set(open(join(t.dir, "history")).entries).size, count * RUNTIMES.length);
});
