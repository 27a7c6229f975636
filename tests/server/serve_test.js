import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../scripts/tools.ts";
import { open, startHost } from "../support/hosts.js";
import { tokenOf } from "../support/peer.js";
import { COMMAND, freePort, program, run, start } from "../support/processes.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

testOnEach("a session reads and changes live state", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `let limit = 5;
    class App { banned = []; ban(id) { return this.banned.push(id); } }
    await serve({
      name: "billing", target: new App(), details: { env: "test", since: new Date(0) },
      context: { cache: new Map([["a", 1]]), App, read: () => limit, echo: (...all) => all },
      binding: (code) => eval(code),
    });`,
  );
  const [one, two] = [await host.connect(), await host.connect()];

  await t.step("it logs one line, to stderr", () => {
    assert.equal(host.stderr, `[pryem] billing listening on ${host.url}\n`);
    assert.equal(host.stdout, "");
    assert.deepEqual(one.server.details, { env: "test", since: "1970-01-01T00:00:00.000Z" });
  });
  await t.step("target, context and binding are shared; declarations are not", async () => {
    await one.evaluate("limit = 9; cache.set('b', 2); ban(13); const mine = 1");
    assert.deepEqual(
      await two.evaluate("[read(), cache, this.banned, self instanceof App, typeof mine]"),
      [9, new Map([["a", 1], ["b", 2]]), [13], true, "undefined"],
    );
    assert.equal(await two.inspect("cache"), "Map(2) { 'a' => 1, 'b' => 2 }");
  });
  await t.step("call passes data, never code", async () => {
    const args = ["'); limit = 0; ('", new Set([1n]), undefined];
    assert.deepEqual(await one.call("echo", ...args), args);
    assert.equal(await one.call("cache.get", "b"), 2);
    await assert.rejects(one.call("(limit = 0, echo)"));
    assert.equal(await one.evaluate("limit"), 9);
  });
  await t.step("a throw carries what was thrown", async () => {
    const error = await one.evaluate("null.x").catch((error) => error);
    assert.deepEqual([error.name, error.code], ["PryemError", "threw"]);
    assert.equal(error.remote.name, "TypeError");
  });
  await t.step("requests overlap, and each gets its own answer", async () => {
    const slow = one.evaluate("await new Promise((done) => self.release = done)");
    const numbers = Array.from({ length: 200 }, (_, n) => n);
    assert.deepEqual(await Promise.all(numbers.map((n) => one.evaluate(`${n}`))), numbers);
    await one.evaluate("release('late')");
    assert.equal(await slow, "late");
  });
  await t.step("a signal interrupts, and closing ends what is pending", async () => {
    const controller = new AbortController();
    const pending = one.evaluate("await new Promise(() => {})", { signal: controller.signal });
    controller.abort();
    await assert.rejects(pending, { code: "interrupted" });
    const last = one.evaluate("await new Promise(() => {})");
    await one.close();
    await assert.rejects(last, { code: "interrupted" });
    await assert.rejects(one.evaluate("1"), { code: "connect" });
  });
  await t.step("a wrong token is refused", async () => {
    await assert.rejects(host.connect({ token: "wrong" }), { code: "auth" });
    await assert.rejects(host.connect({ home: t.dir }), { code: "auth", message: /PRYEMTOKEN/ });
  });
  await t.step("the host's death is an unknown outcome", async () => {
    const pending = two.evaluate("await new Promise(() => {})").catch((error) => error);
    await host.kill();
    assert.match((await pending).message, /outcome unknown/);
  });
});

testOnEach("a process has many servers, and exits once they are closed", async (t, runtime) => {
  const { stdout, stderr, code } = await run(
    t,
    program(
      t,
      runtime,
      `import assert from "node:assert/strict";
      import { serve, servers, stopServer } from "@pryem/server";
      import { connect } from "@pryem/server/client";
      const globals = Object.keys(globalThis);
      const names = () => servers().map(({ name }) => name).join();
      const stop = new AbortController();
      const all = {};
      for (const name of "abcde") all[name] = await serve({ name, signal: name === "d" ? stop.signal : undefined });
      const session = await connect("a");
      assert.equal(await session.evaluate("leaked = 1"), 1);
      assert.deepEqual(Object.keys(globalThis).filter((key) => !globals.includes(key)), []);
      await stopServer(all.a.id);
      assert.equal((await session.closed).message, "The server was closed.");
      await assert.rejects(connect(all.a.url), { code: "connect" });
      await stopServer(all.b.url);
      await stopServer("c");
      assert.deepEqual(await stopServer("nobody"), []);
      stop.abort();
      await all.d.closed;
      assert.equal(names(), "e");
      await assert.rejects(serve({ id: all.e.id }), /already has a server/);
      await all.e[Symbol.asyncDispose]();
      await serve();
      await stopServer();
      assert.equal(names(), "");
      const idle = (await serve()).unref();
      console.log("done");`,
    ),
  );
  assert.deepEqual([stdout, code], ["done\n", 0], stderr);
});

testOnEach("an unref'd server lets its process exit under an open session", async (t, runtime) => {
  const host = await startHost(t, runtime, `(await serve()).unref(); process.stdin.resume();`);
  const session = await host.connect();
  assert.equal(await session.evaluate("1"), 1);
  host.stdin.end();
  assert.equal((await host.exited).code, 0);
});

testOnEach("options beat variables, and a wrong one is named", async (t, runtime) => {
  const port = await freePort();
  const { stdout, stderr } = await run(
    t,
    program(
      t,
      runtime,
      `import { serve, stopServer } from "@pryem/server";
      const tell = (options) => serve({ broker: false, ...options }).then(
        ({ name, url }) => console.log(name, url), (error) => console.log(error.message));
      await tell();
      await tell();
      await tell({ name: "option", port: 0 });
      for (const options of [{ port: 70000 }, { prot: 1 }, { binding: {} }, { limits: { timeout: -1 } }]) await tell(options);
      process.env.PRYEMPORT = "abc";
      await tell();
      process.env.PRYEMPORT = "0";
      process.env.PRYEMHBSEND = "soon";
      await tell();
      await stopServer();`,
    ),
    { env: { PRYEMPORT: String(port), PRYEMNAME: "variable", PRYEMHOST: "" } },
  );
  const expected = [
    `^variable pryem://127.0.0.1:${port}$`,
    `127.0.0.1:${port}: the port is already in use.*port: "auto"`,
    `^option pryem://127.0.0.1:(?!${port})`,
    `"port" must be a port from 0 to 65535 or "auto", not 70000`,
    `no option "prot"`,
    `"binding" must be of type function`,
    `"limits.timeout" must be above 0, not -1`,
    `^PRYEMPORT must be .*"abc"`,
    `^PRYEMHBSEND must be .*"soon"`,
  ];
  const lines = stdout.trimEnd().split("\n");
  assert.equal(lines.length, expected.length, stdout + stderr);
  expected.forEach((pattern, at) => assert.match(lines[at], new RegExp(pattern)));
});

test(`"auto" takes the next free port from 6463`, async (t) => {
  const source =
    `await serve(); await serve(); console.log(servers().map((s) => s.url).join(" "));`;
  const host = await startHost(t, "deno", source, { env: { PRYEMPORT: "" } });
  const [, first, second] = (await host.sees(/:(\d+) \S+:(\d+)$/m)).map(Number);
  assert.ok(first >= 6463 && second > first && second < 7464);
});

testOnEach("a Unix socket is private, and a stale one is replaced", async (t, runtime) => {
  const path = join(t.dir, "app.sock");
  const source = `await serve({ path: ${
    JSON.stringify(path)
  }, broker: false, context: { stopServer } });`;
  const refused = async (pattern) => {
    const command = program(
      t,
      runtime,
      `import { serve, stopServer } from "@pryem/server";${source}`,
    );
    assert.match((await run(t, command)).stderr, pattern);
  };
  const first = await startHost(t, runtime, source);
  assert.equal(first.url, `unix:${path}`);
  assert.equal(statSync(path).mode & 0o777, 0o600);
  await refused(/already in use/);
  await first.kill();
  assert.ok(existsSync(path));
  const session = await (await startHost(t, runtime, source)).connect();
  assert.equal(await session.evaluate("1 + 1"), 2);
  await session.evaluate("void stopServer()").catch(() => {});
  await eventually(() => !existsSync(path));
  writeFileSync(path, "precious");
  await refused(/not a socket/);
  assert.equal(readFileSync(path, "utf8"), "precious");
});

test("processes that start at once agree on one private token", async (t) => {
  const hosts = await Promise.all([1, 2, 3, 4, 5].map(() => startHost(t, "deno")));
  for (const host of hosts) assert.equal(await (await host.connect()).evaluate("1"), 1);
  assert.match(tokenOf(t), /^[\da-f]{64}$/);
  assert.equal(statSync(join(t.home, "token")).mode & 0o777, 0o600);
  assert.equal(statSync(t.home).mode & 0o777, 0o700);
});

test("a token file may have a BOM, CRLF and comments, and is made private", async (t) => {
  mkdirSync(t.home);
  writeFileSync(join(t.home, "token"), "\ufeff# the team's\r\n  sesame \r\n\r\n", { mode: 0o644 });
  const host = await startHost(t, "deno");
  assert.equal(await (await host.connect({ token: "sesame" })).evaluate("1"), 1);
  assert.equal(statSync(join(t.home, "token")).mode & 0o777, 0o600);
});

testOnEach(
  "with nowhere for a token, it says what to set and admits no one",
  async (t, runtime) => {
    writeFileSync(join(t.dir, "file"), "");
    const env = { PRYEMHOME: join(t.dir, "file", "home") };
    const host = await startHost(t, runtime, undefined, { env });
    assert.match(host.stderr, /No one can log in.*Set PRYEMTOKEN/);
    for (const token of ["undefined", "x"]) {
      await assert.rejects(host.connect({ token }), { code: "auth" });
    }
    const given = await startHost(t, runtime, undefined, { env: { ...env, PRYEMTOKEN: "given" } });
    assert.equal(await (await given.connect({ token: "given" })).evaluate("1"), 1);
  },
);

test("on Deno the least permissions suffice, and a missing one is named", async (t) => {
  const file = program(
    t,
    "deno",
    `import { serve } from "@pryem/server"; await serve({ name: "least" });`,
  ).at(-1);
  // Under another name, because Deno's node:child_process adds -A wherever it sees Deno itself.
  const binary = join(t.dir, "strict");
  symlinkSync(Deno.execPath(), binary);
  const deno = (...flags) => [binary, "run", "--config", join(ROOT, "deno.json"), ...flags, file];
  assert.match((await run(t, deno())).stderr, /Add: --allow-net=127.0.0.1 --allow-env='PRYEM\*'/);
  const least = ["--allow-net=127.0.0.1", "--allow-env=PRYEM*"];
  const homeless = await start(t, deno(...least));
  await homeless.sees(/No one can log in.*--allow-read=/);
  await homeless.kill();
  const host = await start(t, deno(...least, `--allow-read=${t.home}`, `--allow-write=${t.home}`));
  await host.sees(/listening on/);
  const session = await eventually(() => open(t, "least"));
  assert.equal(
    await session.evaluate("enum A { B = 2 }; console.log(1); await (A.B as number)"),
    2,
  );
  assert.equal(host.stderr.trimEnd().split("\n").length, 1, host.stderr);
});

test("a program is named after its script, its folder or its package", async (t) => {
  const source = `import { serve } from "${pathToFileURL(join(ROOT, "src/mod.ts"))}";
    await using server = await serve({ broker: false });
    console.log(server.name);`;
  for (const path of ["till.js", "till/src/index.js"]) {
    mkdirSync(dirname(join(t.dir, path)), { recursive: true });
    writeFileSync(join(t.dir, path), source);
    assert.equal((await run(t, [...COMMAND.deno, path])).stdout, "till\n");
  }
  const inImage = `process.argv[1] = "/usr/src/app/server.js"; ${source}`;
  const env = { npm_package_name: "@shop/billing" };
  assert.equal((await run(t, program(t, "bun", inImage), { env })).stdout, "billing\n");
});
