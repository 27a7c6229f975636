/** Each folder here holds what a release stored. Add one for a new format, and edit none. */
import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { KnownServer } from "../../src/auth/client/known_servers.ts";
import { History } from "../../src/cli/history/file.ts";
import { certificate } from "../support/credentials.js";
import { pryem, startHost } from "../support/hosts.js";
import { test } from "../support/test.js";

test("the files of format 1 open whole", async (t) => {
  cpSync(join(import.meta.dirname, "1"), t.home, { recursive: true });
  // Made here, so that the repository holds no private key.
  const { key, cert, fingerprint } = certificate(t, "own");
  writeFileSync(
    join(t.home, "certificate.pem"),
    readFileSync(key, "utf8") + readFileSync(cert, "utf8"),
  );
  const host = await startHost(t, "deno", "await serve({ tls: true })");
  const session = await host.connect({ token: "a-sample-that-guards-nothing", fingerprint });
  assert.equal(await session.evaluate("6 * 7"), 42);

  const pins = ["app.example:6463", "api@broker.example:6462"].map((name) =>
    new KnownServer(name, t.home).pin
  );
  assert.deepEqual(pins, ["authority", Array(32).fill("BB").join(":")]);
  assert.deepEqual(History.open(join(t.home, "history"), assert.fail).entries, [
    "cache.size",
    `if (a) {\n  b("é")\n}`,
  ]);
  const { stdout, stderr } = await pryem(t, ["audit", join(t.home, "audit.jsonl")]);
  assert.equal(stderr, "");
  assert.match(
    stdout,
    /REFUSED root[^]*oncall .*TLS[^]*a sample[^]*> cache.size\s+ok \(4 ms\)[^]*left after 2 s/,
  );
}, { needs: ["openssl"] });
