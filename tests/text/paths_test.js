import assert from "node:assert/strict";
import * as path from "node:path";
import { fileURLToPath } from "node:url";
import { dirname, join, pathOfUrl, resolve, stemOf } from "../../src/runtime/paths.ts";
import { test } from "../support/test.js";

const PIECES = ["", "/", "a", "b.c", ".", "..", ".d", "e.", "...", "%20", "é"];

test("an idle server's path functions agree with node:path on every short path", () => {
  const texts = PIECES.flatMap((a) => PIECES.flatMap((b) => PIECES.map((c) => `${a}/${b}${c}`)));
  for (const text of [...PIECES, ...texts]) {
    assert.equal(resolve(text), path.resolve(text), text);
    assert.equal(dirname(text), path.dirname(text), text);
    assert.equal(stemOf(text), path.basename(text).replace(/(.)\.[^.]*$/, "$1"), text);
    assert.equal(pathOfUrl(`file:///${text}`), fileURLToPath(`file:///${text}`), text);
    for (const more of PIECES) assert.equal(join(text, more), path.join(text, more), text);
  }
});
