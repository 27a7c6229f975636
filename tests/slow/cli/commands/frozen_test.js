import assert from "node:assert/strict";
import process from "node:process";
import { evaluateAll, list } from "../../../../src/client/mod.ts";
import { open, PRYEM, pryem, settings, standalone, startHost } from "../../../support/hosts.js";
import { start } from "../../../support/processes.js";
import { test, testOnEach } from "../../../support/test.js";
import { eventually } from "../../../support/wait.js";

/** Longer than a test may take, so that only the timeout under test can end a wait. */
const env = { PRYEMNEGOTIMEOUT: "1000", PRYEMHBCHECK: "1000" };
const APP = `await serve({ name: "app", sandbox: true });
  process.stdin.on("data", () => { console.log("spinning"); for (;;); });`;

const FREEZES = {
  stopped: (host) => process.kill(host.pid, "SIGSTOP"),
  spinning: (host) => host.stdin.write("\n") && host.sees(/spinning/),
};

async function app(t, runtime) {
  const host = await startHost(t, runtime, APP, { env });
  await eventually(async () => (await list(settings(t))).length);
  return host;
}

async function allTimeOut(t, commands) {
  await Promise.all(commands.map(async (args) => {
    const { code, stdout, stderr } = await pryem(t, [...args, "--timeout", "500ms"], { env });
    assert.equal(code, 5, `${args.join(" ")}: ${stderr}`);
    assert.match(stdout + stderr, /No (answer|session) within/);
  }));
}

const byName = [["eval", "app", "1"], ["eval", "app", "1", "--proxy"], ["connect", "app"], [
  ...["eval", "app", "1", "--all"],
], ["-p", "app"]];

for (const [name, freeze] of Object.entries(FREEZES)) {
  test(`--timeout holds when the host of the broker is ${name}`, async (t) => {
    const host = await app(t, "deno");
    await freeze(host);
    await Promise.all([
      allTimeOut(t, [["eval", host.url, "1"], ["connect", host.url], [host.url], ...byName]),
      assert.rejects(open(t, host.url, { timeout: 500 }), { code: "timeout" }),
      // The server's record names it, so the timeout is that server's outcome.
      Array.fromAsync(evaluateAll("app", "1", { ...settings(t), timeout: 500 }))
        .then((all) => assert.deepEqual(all.map(({ error }) => error.code), ["timeout"])),
    ]);
  });
}

test("--timeout holds when a live broker lists a frozen server", async (t) => {
  await standalone(t, env);
  FREEZES.stopped(await app(t, "deno"));
  await allTimeOut(t, byName);
});

testOnEach("a timeout holds when the server freezes after the login", async (t, runtime) => {
  await standalone(t, env);
  const host = await app(t, runtime);
  const sessions = [await host.connect(), await open(t, "app", { proxy: true })];
  const piped = await start(t, [...PRYEM, "connect", host.url, "--timeout", "2s"], { env });
  piped.stdin.write("6 * 7\n");
  await piped.sees(/42/);
  FREEZES.stopped(host);
  piped.stdin.end("1\n");
  const unknown = { code: "timeout", message: /outcome unknown/ };
  await Promise.all(
    sessions.flatMap((session) =>
      [false, true].map((sandbox) =>
        assert.rejects(session.evaluate("1", { timeout: 200, sandbox }), unknown)
      )
    ),
  );
  assert.equal((await piped.exited).code, 5);
});

test("a short timeout leaves time to connect, and to start a sandbox", async (t) => {
  const host = await app(t, "deno");
  const session = await open(t, host.url, { timeout: 1 });
  const endless = session.evaluate("new Promise(() => {})", { timeout: 1, sandbox: true });
  await assert.rejects(endless, { code: "timeout", message: /Timed out after/ });
});
