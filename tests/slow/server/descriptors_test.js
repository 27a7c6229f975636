import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { list } from "../../../src/client/mod.ts";
import { sshKey } from "../../support/credentials.js";
import { open, settings, standalone, type } from "../../support/hosts.js";
import { program, start } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const SHORT = { code: "connect", message: /too many open files/ };

/** A host with few descriptors. `leave(n)` makes it take all but so many, and `leave()` none. */
async function scarceHost(t, runtime, source) {
  const command = program(
    t,
    runtime,
    `import { serve } from "@pryem/server";
    import fs from "node:fs";
    import process from "node:process";
    // Deno sets up its signals some time after its start, and panics if no descriptor is free then.
    process.on("SIGUSR2", () => {});
    const held = [];
    function leave(free) {
      if (free !== null) try { for (;;) held.push(fs.openSync("/dev/null", "r")); } catch {}
      for (const each of held.splice(0, free ?? Infinity)) fs.closeSync(each);
    }
    process.stdin.on("data", (line) => {
      const [turn, free] = JSON.parse(line);
      leave(free);
      console.log("turn " + turn + ".");
    });
    ${source}
    console.log("url " + (globalThis.url ?? server.url));`,
  );
  const env = { PRYEMBROKERTIMEOUT: "0.1" };
  const host = await start(t, ["sh", "-c", `ulimit -n 256; exec "$@"`, "sh", ...command], { env });
  [, host.url] = await host.sees(/^url (\S+)\n/m);
  let turn = 0;
  host.leave = (free = null) => {
    host.stdin.write(JSON.stringify([++turn, free]));
    return host.sees(`turn ${turn}\\.`);
  };
  return host;
}

const serving = (options = {}) =>
  `const server = await serve(${JSON.stringify({ name: "app", broker: false, ...options })});`;
const listed = (t) => eventually(async () => (await list(settings(t))).length);

async function works(t, target, options) {
  const session = await eventually(() => open(t, target, options));
  assert.equal(await session.evaluate("1+1"), 2);
  return session;
}

const LOGINS = {
  token: () => [{}, {}],
  tls: () => [{ tls: true }, {}],
  password: () => [{ auth: { ann: "secret" } }, { user: "ann", password: "secret" }],
  key(t) {
    const { path } = sshKey(t, "ann");
    return [{ auth: { authorizedKeys: `${path}.pub` } }, { identity: path }];
  },
  audit: (t) => [{ audit: join(t.dir, "audit") }, {}],
};

for (const [name, make] of Object.entries(LOGINS)) {
  testOnEach(
    `a first login is told of a shortage, and works later: ${name}`,
    async (t, runtime) => {
      const [options, login] = make(t);
      const host = await scarceHost(t, runtime, serving(options));
      for (const free of [2, 5, 20]) {
        await host.leave(free);
        await assert.rejects(open(t, host.url, login), SHORT);
      }
      await host.leave();
      await works(t, host.url, login);
      assert.equal(host.stderr.match(/A session failed/g).length, 1);
    },
    { needs: name === "key" ? ["ssh-keygen"] : [] },
  );
}

testOnEach("the least that loading asks for is enough for it", async (t, runtime) => {
  const host = await scarceHost(t, runtime, serving({ audit: join(t.dir, "audit") }));
  for (let free = 30;; free++) {
    await host.leave(free);
    const session = await open(t, host.url).catch(({ message }) => {
      assert.match(message, /Try again once/);
    });
    if (session) return assert.equal(await session.evaluate("1+1"), 2);
    await host.leave();
  }
});

for (const kind of ["TCP", "Unix"]) {
  testOnEach(`a ${kind} listener outlives a time with no descriptor`, async (t, runtime) => {
    const path = kind === "Unix" ? join(t.dir, "socket") : undefined;
    const host = await scarceHost(t, runtime, serving({ path }));
    await host.leave(0);
    await assert.rejects(open(t, host.url, { timeout: 100 }), /too many open files|No answer/);
    await host.leave();
    await works(t, host.url);
  });
}

testOnEach("an open session runs, and is audited, with none free", async (t, runtime) => {
  const audit = join(t.dir, "audit");
  const host = await scarceHost(t, runtime, serving({ audit }));
  const session = await open(t, host.url);
  await host.leave(0);
  assert.equal(await session.evaluate("1+1"), 2);
  assert.equal(await type(session, "2+2"), "4");
  assert.match(readFileSync(audit, "utf8"), /"text":"2\+2"/);
});

testOnEach("a key file that cannot be opened is no wrong key", async (t, runtime) => {
  const [options, login] = LOGINS.key(t);
  const host = await scarceHost(t, runtime, serving(options));
  await works(t, host.url, login);
  await host.leave(1);
  await assert.rejects(open(t, host.url, login), SHORT);
  await host.leave();
  await works(t, host.url, login);
  // Deno takes a second descriptor to accept, which is then free for the file.
}, { needs: ["ssh-keygen"], runtimes: ["node", "bun"] });

testOnEach("the shell and the sandbox come back after a shortage", async (t, runtime) => {
  const host = await scarceHost(t, runtime, serving({ shell: true, sandbox: true }));
  const session = await works(t, host.url);
  await host.leave(0);
  assert.match(await type(session, ".echo hi"), /too many open files/);
  await assert.rejects(session.evaluate("1", { sandbox: true }), /too many open files/);
  await host.leave();
  assert.match(await type(session, ".echo hi"), /^hi/);
  assert.equal(await session.evaluate("1", { sandbox: true }), 1);
});

testOnEach("a server that starts short finds its token and broker later", async (t, runtime) => {
  const host = await scarceHost(
    t,
    runtime,
    `leave(0); const started = serve({ name: "app" }); leave(3);
    const server = await started;`,
  );
  await host.sees(/Not registered.*too many open files/);
  await host.leave();
  await listed(t);
  await works(t, "app");
});

testOnEach("a client at the broker is told of a shortage", async (t, runtime) => {
  await standalone(t);
  const host = await scarceHost(t, runtime, `const server = await serve({ name: "app" });`);
  await listed(t);
  for (const free of [0, 3]) {
    await host.leave(free);
    await assert.rejects(open(t, "app", { proxy: true }), SHORT);
  }
  await host.leave();
  await works(t, "app", { proxy: true });
  await host.leave(0);
  await assert.rejects(open(t, "app", { proxy: true }), SHORT);
  await host.leave();
  await works(t, "app", { proxy: true });
  assert.doesNotMatch(host.stderr, /certificate will change/);
});

testOnEach("a WebSocket gets 503 in a shortage, and a session later", async (t, runtime) => {
  const host = await scarceHost(
    t,
    runtime,
    `${serving()}
    const http = (await import("node:http")).createServer();
    http.on("upgrade", (...given) => server.handleUpgrade(...given));
    await new Promise((resolve) => http.listen(0, "127.0.0.1", resolve));
    globalThis.url = "ws://127.0.0.1:" + http.address().port + "/";`,
  );
  await host.leave(4);
  await assert.rejects(open(t, host.url), /503/);
  await host.leave();
  await works(t, host.url);
});

testOnEach("commands come back after a shortage, as do Tab and TypeScript", async (t, runtime) => {
  const host = await scarceHost(t, runtime, serving());
  const session = await works(t, host.url);
  const lines = ["ls", "heap", "show-source print", "show-doc print", "let n: number = 1"];
  await host.leave(0);
  for (const line of lines) assert.match(await type(session, line), /too many open files/);
  await assert.rejects(session.complete("Ma"), /too many open files/);
  await host.leave();
  for (const line of lines) {
    assert.doesNotMatch(await type(session, line), /open files|\bmodule\b/i);
  }
  assert.ok((await session.complete("Ma")).candidates.includes("Math"));
});
