import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { decode, encode } from "cborg";
import { open, startHost } from "../support/hosts.js";
import { forward, mockServer, proofOf, rawPeer, speak, tokenOf } from "../support/peer.js";
import { test, testOnEach } from "../support/test.js";

testOnEach("a client written from the protocol page works", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `await serve({ name: "secret-name", context: { add: (a, b) => a + b } });`,
  );

  await t.step("a stranger learns the version and how to log in, and nothing else", async () => {
    const { nonce, ...rest } = await rawPeer(t, host.url).hello({ unknown: "is ignored" });
    assert.equal(nonce.length, 32);
    assert.deepEqual(rest, { op: "hello", version: 1, realm: "server", methods: ["token"] });
  });

  await t.step("both sides prove the token, and requests end once under their id", async () => {
    const peer = rawPeer(t, host.url);
    const ready = await peer.login();
    const expected = proofOf(tokenOf(t), "server", peer.ours, peer.theirs, "tester");
    assert.deepEqual(Buffer.from(ready.proof), expected);
    assert.equal(ready.server.name, "secret-name");
    peer.send({ op: "eval", id: 7, code: "console.log('hi'); ({ a: [1] })", later: true });
    assert.deepEqual(await peer.next(), { op: "output", id: 7, stream: "stdout", text: "hi\n" });
    assert.deepEqual(decode((await peer.next()).data), { a: [1] });
    const sum = await peer.ask({ op: "call", id: 8, name: "add", args: encode([1, 2]) });
    assert.deepEqual([sum.id, decode(sum.data)], [8, 3]);
    for (const op of ["teleport", "constructor"]) {
      assert.equal((await peer.ask({ op, id: 9 })).code, "unsupported");
    }
    assert.match(
      (await peer.ask({ op: "eval", id: 10, code: 5 })).message,
      /"code" must be string/,
    );
    peer.send({ op: "eval", id: 11, code: "await new Promise(() => {})" });
    const stopped = await peer.ask({ op: "interrupt", request: 11 });
    assert.deepEqual([stopped.id, stopped.code], [11, "interrupted"]);
    assert.equal((await peer.ask({ op: "eval", id: 12, code: "2", as: "json" })).text, "2");
  });

  await t.step("a wrong token has five tries, and a proof cannot be replayed", async () => {
    const first = rawPeer(t, host.url);
    await first.login();
    const peer = rawPeer(t, host.url);
    await peer.hello({ nonce: first.ours.nonce });
    const proof = proofOf(tokenOf(t), "client", first.ours, first.theirs, "tester");
    const replay = { op: "login", method: "token", user: "tester", proof };
    assert.equal((await peer.ask(replay)).op, "refused");
    assert.equal((await peer.ask({ op: "login", method: "none" })).op, "refused");
    for (const _ of [3, 4]) assert.equal((await peer.login("wrong")).op, "refused");
    assert.equal((await peer.login("wrong")).code, "auth");
    assert.deepEqual(await peer.closed(), []);
  });

  await t.step("a newer client is answered in version 1, and an older one is told", async () => {
    assert.equal((await rawPeer(t, host.url).hello({ version: 2 })).version, 1);
    assert.match((await rawPeer(t, host.url).hello({ version: 0 })).message, /Upgrade/);
  });

  await t.step("the token never crosses the wire", async () => {
    const tap = await forward(t, host.url);
    assert.equal(await (await open(t, tap.url)).evaluate("6 * 7"), 42);
    assert.ok(!tap.seen().includes(tokenOf(t)));
    assert.ok(!tap.seen().includes(Buffer.from(tokenOf(t), "hex")));
  });
});

test("a client sends nothing more to a server that cannot prove the token", async (t) => {
  let after;
  const url = await mockServer(t, async (socket) => {
    const peer = speak(t, socket);
    await peer.next();
    await peer.ask({ op: "hello", version: 1, nonce: randomBytes(32), methods: ["token"] });
    peer.send({ op: "ready", proof: randomBytes(32), server: { id: "a", name: "a" } });
    after = peer.closed();
  });
  await assert.rejects(open(t, url, { token: "secret" }), { code: "auth", message: /impostor/ });
  assert.deepEqual(await after, []);
});

test("a port that speaks something else is named as such", async (t) => {
  const url = await mockServer(t, (socket) => socket.end("HTTP/1.1 400 Bad Request\r\n\r\n"));
  await assert.rejects(open(t, url), { code: "protocol", message: /Is that a pryem port/ });
});
