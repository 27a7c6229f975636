import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { notices, pryem, startHost, type } from "../../support/hosts.js";
import { isAlive, program, run } from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";
import { keepAsking, WEB } from "../../support/traffic.js";
import { eventually } from "../../support/wait.js";

function helpersOf({ pid }) {
  const { stdout } = spawnSync("ps", ["-A", "-o", "pid=,ppid="], { encoding: "utf8" });
  return stdout.trim().split("\n").map((row) => row.trim().split(/\s+/).map(Number))
    .filter(([child, parent]) => parent === pid && isAlive(child)).map(([child]) => child);
}

/** Starts a loop, and resolves once it spins. `outcome` is the request's error. */
function spin(session, options) {
  return new Promise((resolve) => {
    const onOutput = () => resolve({ outcome });
    const outcome = session.evaluate(`console.log("go"); for (;;);`, { ...options, onOutput })
      .catch((error) => error);
  });
}

const HAZARDS = [
  ["for (;;);", "timeout"],
  ["for (;;) await 0", "timeout"],
  ["for (;;) console.log('flood')", "timeout"],
  ["Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)", "timeout"],
  ["const all = []; for (;;) all.push({ n: all.length, more: [1, 2, 3] })", "memory"],
  ["const all = []; for (;;) all.push(new Uint8Array(1e6).fill(1))", "memory"],
  ["new Array(3e7).fill(1.5).map((n) => n + 1).length", "memory"],
  ["const untouched = new ArrayBuffer(5e8)", "memory"],
];

testOnEach("a sandbox is killed at each limit, and the host serves on", async (t, runtime) => {
  const host = await startHost(t, runtime, `${WEB} await serve({ limits: { memory: 2 ** 26 } });`);
  const allAnswered = await keepAsking(t, host);
  const session = await host.connect({ sandbox: true });
  const noneLeft = () => eventually(() => !helpersOf(host).length);
  assert.deepEqual(helpersOf(host), []);
  for (const [code, limit] of HAZARDS) {
    assert.equal(await session.evaluate("var mark; [mark, mark = 1][0]"), undefined);
    const timeout = limit === "timeout" ? 150 : 20_000;
    const message = limit === "timeout" ? /Timed out after 150 ms/ : /64 MB \(limits.memory\)/;
    await assert.rejects(session.evaluate(code, { timeout }), { code: limit, message }, code);
    await noneLeft();
  }

  const keyboard = new AbortController();
  const { outcome } = await spin(session, { signal: keyboard.signal });
  keyboard.abort();
  assert.equal((await outcome).code, "interrupted");
  await noneLeft();
  await spin(session);
  await session.close();
  await noneLeft();
  await allAnswered();

  await spin(await host.connect({ sandbox: true }));
  const [helper] = helpersOf(host);
  assert.ok(isAlive(helper));
  await host.kill();
  await eventually(() => !isAlive(helper));
});

const SERVICE = `
  const secret = "live", settings = { retries: 3, seen: new Map([["a", 1]]) };
  const expose = {
    settings,
    double: (n) => ({ twice: n * 2, at: new Date(0) }),
    api: { base: 10, async add(n) { return this.base + n; } },
    fail() { throw new RangeError("no such user"); },
    stall() { for (;;); },
  };`;

testOnEach("a sandbox has the console, and only what is exposed", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `${SERVICE} await serve({ name: "shop", context: { secret, settings },
      limits: { stretch: 200 }, sandbox: { expose } });`,
    { env: { HOST_SECRET: "hush" } },
  );
  const session = await host.connect({ sandbox: true });
  assert.equal(session.prompt, "[1] shop sandbox (Object)> ");
  for (
    const [line, shown] of [
      ["const n: number = await Promise.resolve(20)", /^undefined$/],
      ["console.log('hi'); process.stdout.write('raw'); n + 1", /^hi\nraw21$/],
      ["_ * 2", /^42$/],
      ["typeof secret", /undefined/],
      ["(await double(4)).twice + await api.add(1)", /^19$/],
      ["(await Promise.all(Array.from({ length: 200 }, (_, n) => api.add(n)))).at(-1)", /^209$/],
      ["await fail()", /^RangeError: no such user(?![^]*app\.mjs)/],
      ["await stall()", /held the event loop/],
      [
        "void Promise.reject(new Error('late')); await new Promise((r) => setTimeout(r, 20))",
        /Uncaught Error: late/,
      ],
      ["process.exit(1)", /refused/],
      ["void setInterval(() => {}, 1e6)", /^undefined$/],
      ["jobs", /setInterval/],
      ["function mine() { return 1 }", /./],
      ["show-source mine", /return 1/],
      ["who", /^The command "who" is not available in a sandbox\.$/],
      ["cd settings", /^$/],
      ["ls", /retries/],
      ["retries = seen.size", /^1$/],
    ]
  ) assert.match(await type(session, line), shown);
  assert.equal(session.prompt, "[19] shop sandbox (Object):1> ");
  assert.deepEqual((await session.complete("retr")).candidates, ["retries"]);
  assert.deepEqual(await session.call("double", 2), { twice: 4, at: new Date(0) });
  assert.equal(await session.evaluate("settings.retries", { sandbox: false }), 3);
  await assert.rejects(session.evaluate("'x'.repeat(9e6)"), { code: "too-large" });

  // The table in docs/reference/sandbox.md.
  const file = JSON.stringify(join(t.dir, "private.json"));
  writeFileSync(JSON.parse(file), "{}");
  const can = (code) => session.evaluate(`${code}; true`).catch(() => false);
  const port = new URL(host.url).port;
  assert.deepEqual({
    env: await can(`if (!process.env.HOST_SECRET) throw 0`),
    read: await can(`(await import("node:fs")).readFileSync(${file})`),
    load: await can(`await import(${file}, { with: { type: "json" } })`),
    write: await can(`(await import("node:fs")).writeFileSync(${file}, "{}")`),
    run: await can(`(await import("node:child_process")).execFileSync("/bin/sh", ["-c", ":"])`),
    signal: await can(`process.kill(${host.pid}, 0)`),
    net: await can(`const net = await import("node:net"); await new Promise((yes, no) =>
      net.connect(${port}, "127.0.0.1", yes).on("error", no))`),
  }, {
    env: false,
    ...Object.fromEntries(["read", "load", "write", "run"].map((key) => [key, runtime === "bun"])),
    signal: runtime !== "deno",
    net: runtime !== "deno",
  });

  const other = await pryem(t, ["eval", host.url, "--sandbox", "typeof n + settings.retries"]);
  assert.equal(other.stdout, "undefined3\n");
  await type(session, "for (;;);", { timeout: 100 });
  assert.match(await type(session, "typeof n"), /^\[A fresh sandbox.*\]\n.undefined.$/);
});

testOnEach("a server with `only` offers nothing live", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `${SERVICE} errors.add(new Error(secret));
    await serve({ sandbox: { only: true } }).then((s) => s.close(), (e) => console.log(e.message));
    const pause = async () => (await pry((code) => eval(code)), "went on");
    const server = await serve({ target: { secret }, binding: (code) => eval(code), shell: true,
      commands: { leak: () => secret, ls: () => secret }, prompt: () => secret,
      sandbox: { only: true, insecure: true, expose: { pause } } });
    console.log("at", server.url);`,
  );
  [, host.url] = await host.sees(/^at (\S+)/m);
  assert.equal(/no security boundary/.test(host.stdout), runtime !== "deno");
  const session = await host.connect();
  const told = notices(session);
  assert.deepEqual(session.server.metrics, {});
  assert.match(session.prompt, / sandbox /);
  for (const line of [".echo hi", "^hi", "leak", "error-history", "paused", "whereami", "who"]) {
    assert.match(await type(session, line), /not available in a sandbox, and this server/, line);
  }
  for (const line of ["secret", "ls", "wtf?", "lastError()", "this", "help"]) {
    assert.doesNotMatch(await type(session, line, { sandbox: false }), /\blive\b|leak/, line);
  }
  assert.deepEqual((await session.complete("secr", { sandbox: false })).candidates, []);
  assert.equal(await session.call("pause"), "went on");
  assert.deepEqual(told, []);
});

test("sessions queue for the pool, and an idle or spinning sandbox gives way", async (t) => {
  const host = await startHost(t, "deno", "await serve({ sandbox: { size: 1, queue: 1 } });");
  const [first, second, third] = await Promise.all(
    [1, 2, 3].map(() => host.connect({ sandbox: true })),
  );
  await first.evaluate("globalThis.mine = 1");
  const outcomes = await Promise.all(
    [second, third].map((each) => each.evaluate("typeof mine").catch(({ code }) => code)),
  );
  assert.deepEqual(outcomes.toSorted(), ["too-large", "undefined"]);
  assert.equal(helpersOf(host).length, 1);
  await Promise.all([second.close(), third.close()]);
  assert.match(await type(first, "void setTimeout(() => { for (;;); })"), /gave way/);
  await eventually(() => !helpersOf(host).length);
  assert.match(await type(first, "1"), /held the sandbox's event loop/);
});

testOnEach("a sandbox does not keep its host alive", async (t, runtime) => {
  const source =
    `import { serve } from "@pryem/server"; import { connect } from "@pryem/server/client";
    const server = await serve({ broker: false });
    console.log(await (await connect(server.url)).evaluate("6 * 7", { sandbox: true }));
    await server.close();`;
  const { stdout, code } = await run(t, program(t, runtime, source));
  assert.deepEqual([stdout, code], ["42\n", 0]);
});
