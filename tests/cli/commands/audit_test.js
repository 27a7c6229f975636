import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { pryem } from "../../support/hosts.js";
import { test } from "../../support/test.js";

const record = (user) =>
  `${JSON.stringify({ v: 1, time: "2026-01-02T03:04:05.000Z", event: "refused", user })}\n`;

test("audit reads a log that was gzipped, or saved as Windows-1252", async (t) => {
  const read = (name, bytes) => {
    writeFileSync(join(t.dir, name), bytes);
    return pryem(t, ["audit", name, "--json"]);
  };
  const line = record("Zoë €"), legacy = Buffer.from(record("Zo\xeb \x80"), "latin1");
  const [mixed, zipped, cut] = await Promise.all([
    read("mixed", Buffer.concat([Buffer.from(line), legacy])),
    read("log.1", Buffer.concat([gzipSync(line), gzipSync(line)])),
    read("cut.gz", gzipSync(line.repeat(50)).subarray(0, -12)),
  ]);
  assert.equal(mixed.stdout, line + line);
  assert.match(mixed.stderr, /^Line 2 is not UTF-8.*Windows-1252/);
  assert.deepEqual([zipped.stdout, zipped.stderr, zipped.code], [line + line, "", 0]);
  assert.match(cut.stderr, /cut short or damaged/);
  assert.equal(cut.code, 2);
});
