import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { list } from "../../../src/client/mod.ts";
import { FLOOD, heldBack } from "../../support/flood.js";
import { open, pryem, settings, standalone, startHost, type } from "../../support/hosts.js";
import { forward, mockServer, rawPeer, tokenOf } from "../../support/peer.js";
import { freePort, program, run, start } from "../../support/processes.js";
import { RUNTIMES, test, testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

/** How many TCP sockets a process listens on, where the system tells. */
function listeners(pid) {
  if (!existsSync("/proc/net/tcp")) return 0;
  const own = readdirSync(`/proc/${pid}/fd`).map((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      return "closed meanwhile";
    }
  });
  return ["tcp", "tcp6"].filter((name) => existsSync(`/proc/net/${name}`))
    .flatMap((name) => readFileSync(`/proc/net/${name}`, "utf8").split("\n"))
    .map((line) => line.trim().split(/\s+/))
    .filter((row) => row[3] === "0A" && own.includes(`socket:[${row[9]}]`)).length;
}

testOnEach(
  "a server with no port is reached through a broker that cannot read it",
  async (t, runtime) => {
    const broker = await standalone(t, { PRYEMBROKERTOKEN: "the broker's" });
    const tap = await forward(t, broker.url);
    const env = { PRYEMBROKERTOKEN: "the broker's", PRYEMBROKER: tap.url };
    const source =
      `await serve({ name: "api", listen: false, port: 1, shell: true, context: { word: "confidential" } });`;
    const host = await startHost(t, runtime, source, { env });
    assert.match(host.url, new RegExp(`^${tap.url}/\\w+$`));
    for (const other of RUNTIMES) {
      const client = `import { connect } from "@pryem/server/client";
      for (const target of ["api", "${host.url}"]) {
        const session = await connect(target);
        console.log(await session.evaluate("word"), (await session.evaluate("'x'.repeat(3e6)")).length);
        await session.close();
      }`;
      const { stdout, stderr } = await run(t, program(t, other, client), { env });
      assert.equal(stdout + stderr, "confidential 3000000\n".repeat(2), other);
    }
    assert.doesNotMatch(tap.seen().toString("latin1"), /confidential|xxxxxxxx/);
    assert.deepEqual([listeners(host.pid), listeners(broker.pid) <= 1], [0, true]);
    const access = { brokerToken: "the broker's" };
    await assert.rejects(open(t, "api", { ...access, token: "the broker's" }), { code: "auth" });
    await assert.rejects(open(t, "api", { ...access, proxy: false }), /cannot be reached directly/);

    await t.step("a client that does not read holds the sender back", async () => {
      let release, bytes = 0;
      const held = new Promise((resolve) => release = resolve);
      const [slow, other] = [await open(t, "api", access), await open(t, "api", access)];
      assert.match(await type(other, "who"), /127.0.0.1 via broker/);
      const onOutput = (text) => held.then(() => bytes += text.length);
      const done = slow.request("input", { line: FLOOD }, { onOutput });
      await heldBack(t);
      release();
      await done;
      assert.equal(bytes, 60e6);
    });

    await t.step("a lost broker leaves the outcome unknown, and the host alive", async () => {
      const session = await open(t, "api", access);
      const lost = assert.rejects(
        session.evaluate("await new Promise(() => {})"),
        /outcome unknown/,
      );
      await broker.kill();
      await lost;
      assert.ok(host.running);
    });
  },
);

test("a name goes directly when it can, and through the broker when not", async (t) => {
  await standalone(t);
  const other = await startHost(t, "deno", `await serve({ broker: false })`);
  const foreign = await startHost(t, "deno", `await serve({ broker: false })`, {
    env: { PRYEMTOKEN: "foreign" },
  });
  const routes = {
    direct: undefined,
    refused: `pryem://127.0.0.1:${await freePort()}`,
    mistaken: other.url,
    foreign: foreign.url,
    junk: await mockServer(t, (socket) => socket.end("HTTP/1.1 400 Bad Request\r\n\r\n")),
  };
  const each = Object.entries(routes).map(([name, externalUrl]) =>
    `await serve(${JSON.stringify({ name, externalUrl })});`
  );
  await startHost(t, "deno", each.join(""));
  await eventually(async () => (await list(settings(t))).length === each.length);
  for (const name of Object.keys(routes)) {
    const session = await open(t, name);
    assert.equal(session.server.name, name);
    assert.equal(
      /via broker/.test((await type(session, "who")).match(/.*you.*/)[0]),
      name !== "direct",
      name,
    );
  }
});

test("a password crosses the broker only after the server's certificate is trusted", async (t) => {
  await standalone(t);
  const host = await startHost(
    t,
    "deno",
    `await serve({ name: "api", listen: false, auth: { ann: "s3cret" } })`,
  );
  const env = { PRYEMHOME: `${t.home}-ann`, PRYEMBROKERTOKEN: tokenOf(t) };
  const words = ["eval", host.url.replace("//", "//ann:s3cret@"), "6 * 7"];
  assert.equal((await pryem(t, words, { env })).code, 4);
  const [, fingerprint] = await host.sees(/fingerprint (\S+)/);
  assert.equal((await pryem(t, [...words, "--fingerprint", fingerprint], { env })).stdout, "42\n");
  assert.equal((await pryem(t, words, { env })).stdout, "42\n");
});

test("a server that does not dial back, or answers in the clear, is reported", async (t) => {
  const { url } = await standalone(t, { PRYEMNEGOTIMEOUT: "1" });
  const link = rawPeer(t, url);
  await link.login();
  await link.ask({ op: "register", id: 1, server: { id: "x", name: "fake" } });
  await assert.rejects(open(t, "fake"), /did not dial back/);
  await link.next();

  const refused = assert.rejects(open(t, "fake"), { code: "tls" });
  const { ticket } = await link.next();
  const answer = async (ticket) => {
    const peer = rawPeer(t, url), { send } = peer;
    await peer.hello();
    peer.send = (message) => send(message.op === "login" ? { ...message, ticket } : message);
    await peer.login();
    return peer;
  };
  assert.deepEqual(await (await answer(`${ticket}0`)).closed(), []);
  const back = await answer(ticket);
  const { nonce } = await back.next();
  back.send({ op: "hello", version: 1, nonce, realm: "server", methods: ["token"] });
  await refused;
  assert.deepEqual(await back.closed(), []);
});

testOnEach("with no port, a server keeps its process alive until unref", async (t, runtime) => {
  await standalone(t);
  const host = await startHost(
    t,
    runtime,
    `const s = await serve({ listen: false, context: { go: () => void s.unref() } })`,
  );
  await (await host.connect()).evaluate("go()").catch(() => {});
  assert.equal((await host.exited).code, 0);
});

test("the least permissions on Deno are enough for a tunnel over WebSocket", async (t) => {
  const { url } = await standalone(t, { PRYEMTOKEN: "shared" });
  const source = `import { serve } from "@pryem/server"; await serve({ listen: false });`;
  const command = program(t, "deno", source)
    .flatMap((word) => word === "-A" ? ["--allow-net=127.0.0.1", "--allow-env=PRYEM*"] : word);
  const env = { PRYEMTOKEN: "shared", PRYEMBROKER: url.replace("pryem", "ws") };
  // By way of a shell, because Deno grants everything to a Deno that it starts itself.
  const host = await start(t, ["sh", "-c", `exec "$DENO" "$@"`, "-", ...command.slice(1)], {
    env: { ...env, DENO: command[0] },
  });
  const [, target] = await host.sees(/listening on (\S+)/);
  const { stdout } = await pryem(t, [
    "eval",
    target,
    `Deno.permissions.querySync({ name: "env" }).state`,
  ], { env });
  assert.equal(stdout, "prompt\n");
});
