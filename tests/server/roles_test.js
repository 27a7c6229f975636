import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "../../src/mod.ts";
import { pryem, startHost, type } from "../support/hosts.js";
import { test } from "../support/test.js";
import { eventually } from "../support/wait.js";

const USERS = `auth: { ann: "pw", bob: "pw", eve: "pw", toString: "pw" }`;
const as = (user, more) => ({ user, password: "pw", ...more });

test("a record of roles admits, refuses, and shows everywhere", async (t) => {
  const host = await startHost(
    t,
    "deno",
    `await serve({ name: "shop", context: { state: { n: 1 } }, audit: "audit.jsonl", ${USERS},
      roles: { ann: "operator", bob: "observer" } })`,
  );
  for (const user of ["eve", "toString"]) {
    await assert.rejects(host.connect(as(user)), { code: "auth", message: /has no role/ });
  }
  const ann = await host.connect(as("ann"));
  const bob = await host.connect(as("bob", { readOnly: false }));
  const careful = await host.connect(as("ann", { readOnly: true }));
  assert.match(ann.prompt, /shop operator \(/);
  for (const session of [bob, careful]) {
    assert.match(session.prompt, /shop observer \(/);
    assert.equal(await session.evaluate("state.n"), 1);
    await assert.rejects(session.evaluate("state.n = 2"), { code: "auth" });
    await assert.rejects(session.call("state.toString"), { code: "auth" });
    await assert.rejects(session.request("newer", {}), { code: "unsupported" });
    await assert.rejects(session.request("eval", { code: "1", sandbox: true }), { code: "auth" });
  }
  assert.match(await type(ann, "who"), /ann \(you\).* operator\nbob .* observer\nann .* observer/);

  const env = { PRYEMPASSWORD: "pw" };
  const tried = await pryem(t, ["eval", host.url, "-u", "ann", "--read-only", "state.n++"], {
    env,
  });
  assert.equal(tried.code, 4, tried.stderr);
  assert.equal(await ann.evaluate("state.n"), 1);

  const log = join(t.dir, "audit.jsonl");
  const records = readFileSync(log, "utf8").trim().split("\n").map((line) => JSON.parse(line));
  const opened = records.filter(({ event }) => /login|refused/.test(event));
  assert.deepEqual(opened.map(({ user, role, event }) => `${user} ${role ?? event}`), [
    "eve refused",
    "toString refused",
    "ann operator",
    "bob observer",
    "ann observer",
    "ann observer",
  ]);
  assert.match((await pryem(t, ["audit", log])).stdout, /bob from .* as observer/);
});

test("a function of roles that fails admits no one", async (t) => {
  const host = await startHost(
    t,
    "deno",
    `await serve({ ${USERS}, async roles({ user, method }) {
      if (user === "eve") throw new Error("the directory is down");
      return user === "bob" ? "admin" : method === "password" && "observer";
    } })`,
  );
  assert.equal((await host.connect(as("ann"))).ready.role, "observer");
  for (const user of ["bob", "eve"]) await assert.rejects(host.connect(as(user)), { code: "auth" });
  await host.sees(/so bob is refused: .*"operator", "observer" or nothing/);
  await host.sees(/so eve is refused: the directory is down/);
});

test("an observer never makes pry() pause, and sees nothing of a sandbox-only server", async (t) => {
  const host = await startHost(
    t,
    "deno",
    `const state = { turns: 0 };
    await serve({ context: { state } });
    const closed = await serve({ context: { state }, sandbox: { only: true } });
    console.log("closed " + closed.url);
    void (async () => {
      for (;; state.turns++) await pry((code) => eval(code)), await new Promise((r) => setTimeout(r, 5));
    })();`,
  );
  const observer = await host.connect({ readOnly: true });
  const before = await observer.evaluate("state.turns");
  await eventually(async () => await observer.evaluate("state.turns") > before + 5);
  const operator = await host.connect();
  await eventually(async () => /app\.mjs/.test(await type(operator, "paused")));
  const paused = await observer.evaluate("state.turns");
  await operator.close();
  await eventually(async () => await observer.evaluate("state.turns") > paused);

  [, host.url] = await host.sees(/closed (\S+)/);
  await assert.rejects((await host.connect({ readOnly: true })).evaluate("state"));
});

test("wrong roles and redactions are named", async () => {
  await assert.rejects(serve({ roles: { ann: "admin" } }), /The role of "ann"/);
  await assert.rejects(serve({ roles: ["ann"] }), /a record by user/);
  await assert.rejects(serve({ redact: [1] }), /names and regular expressions/);
});
