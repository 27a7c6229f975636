import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { list } from "../../src/client/mod.ts";
import { readRecords } from "../../src/server/fleet/records.ts";
import { open, settings, startHost } from "../support/hosts.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

const recorded = (home, count) =>
  eventually(async () => (await readRecords(home)).length === count);
const names = async (options) => (await list(options)).map(({ name }) => name).sort();

testOnEach("a server is found by name when the broker is another home's", async (t, runtime) => {
  const env = { PRYEMHOME: join(t.dir, "other") };
  await startHost(t, "deno", `await serve({ name: "theirs" });`, { env });
  await eventually(async () => (await readRecords(env.PRYEMHOME))[0].linked);
  await startHost(
    t,
    runtime,
    `await serve({ name: "mine", context: { spare: await serve({ name: "spare" }) } });`,
  );
  await recorded(t.home, 2);
  const folder = join(t.home, "servers");
  assert.equal(fs.statSync(folder).mode & 0o777, 0o700);
  assert.equal(fs.statSync(join(folder, fs.readdirSync(folder)[0])).mode & 0o777, 0o600);
  await (await open(t, "mine")).evaluate("spare.close()");
  assert.equal(fs.readdirSync(folder).length, 1);
  assert.deepEqual(await names(settings(t)), ["mine"]);
});

test("only the records of live processes on this machine count", async (t) => {
  const host = await startHost(t, "deno", `await serve({ name: "app" });`);
  await eventually(async () => (await readRecords(t.home))[0].linked);
  const folder = join(t.home, "servers");
  const real = JSON.parse(fs.readFileSync(join(folder, fs.readdirSync(folder)[0]), "utf8"));
  const path = join(folder, `${"0".repeat(16)}.json`);
  const copy = (fields, server) =>
    JSON.stringify({
      ...real,
      ...fields,
      server: { ...real.server, id: "x", name: "x", ...server },
    });
  async function fate(text, { age = 0, mode = 0o600 } = {}) {
    fs.writeFileSync(path, text);
    fs.chmodSync(path, mode);
    fs.utimesSync(path, new Date(Date.now() - age), new Date(Date.now() - age));
    if ((await names(settings(t))).includes("x")) return "listed";
    return fs.existsSync(path) ? "kept" : "removed";
  }
  const blind = { space: undefined, start: undefined };
  assert.equal(await fate(copy()), "listed");
  assert.equal(await fate(copy(blind)), "listed");
  await assert.rejects(open(t, "x", { proxy: false }), /cannot be reached/, "a reused port");
  if (real.start) {
    assert.equal(await fate(copy({ start: "1" })), "removed", "a reused pid");
    assert.equal(await fate(copy({ space: "other" })), "kept", "a machine of the same name");
  }
  assert.equal(await fate(copy(blind, { host: "other" })), "kept");
  assert.equal(await fate(copy(blind, { host: "other" }), { age: 1e8 }), "removed");
  assert.equal(await fate(copy(blind), { age: 60_000 }), "kept");
  assert.equal(await fate(copy({ broker: 1 })), "kept", "another fleet's");
  assert.equal(await fate(copy(), { mode: 0o666 }), "kept");
  for (const text of ["", "null", "{", copy({}, { pid: -1 })]) {
    assert.equal(await fate(text), "kept");
  }
  fs.rmSync(path);

  await assert.rejects(list({ ...settings(t), token: "wrong" }), { code: "auth" });
  await host.kill();
  await startHost(t, "deno", `await serve({ name: "next" });`);
  const texts = () => fs.readdirSync(folder).map((name) => fs.readFileSync(join(folder, name)));
  await eventually(() => texts().length === 1 && texts()[0].includes(`"next"`));
});
