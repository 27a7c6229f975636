import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { notices, pryem, startHost, type } from "../../support/hosts.js";
import { frame, rawPeer } from "../../support/peer.js";
import { testOnEach } from "../../support/test.js";
import { keepAsking, WEB } from "../../support/traffic.js";
import { eventually } from "../../support/wait.js";

const HELLO = frame({ op: "hello", version: 1, nonce: randomBytes(32) });
const cbor = (hex) => frame(Buffer.from(`a2626f706568656c6c6f${hex}`, "hex"));
const JUNK = {
  "an HTTP request": Buffer.from("GET / HTTP/1.1\r\nHost: x\r\n\r\n"),
  "a huge length": Buffer.from("ffffffff", "hex"),
  "a frame just too large": Buffer.from("00004001", "hex"),
  "an empty frame": Buffer.alloc(4),
  "deep nesting": cbor(`6178${"81".repeat(5000)}00`),
  "a tag": cbor("6178d9d9f700"),
  "a __proto__ key": cbor("695f5f70726f746f5f5fa0"),
  "an array that claims 4 billion items": cbor("61789affffffff"),
  "a request before the hello": frame({ op: "eval", id: 1, code: "state.ran = true" }),
  "a request before the login": Buffer.concat([
    HELLO,
    frame({ op: "eval", id: 1, code: "state.ran = true" }),
  ]),
};

testOnEach("bad peers are dropped, and the host serves on in flat memory", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `${WEB} const context = { state: {} };
    await serve({ context }); console.log("secure", (await serve({ context, tls: true })).url);`,
    { env: { PRYEMNEGOTIMEOUT: "600" } },
  );
  const [, secure] = await host.sees(/^secure (\S+)/m);
  const allAnswered = await keepAsking(t, host);
  const session = await host.connect();
  const drop = (url, bytes) => {
    const peer = rawPeer(t, url);
    peer.socket.write(bytes);
    return peer.closed();
  };
  for (const [name, bytes] of Object.entries(JUNK)) {
    await t.step(name, async () => {
      for (const url of [host.url, secure]) {
        assert.deepEqual((await drop(url, bytes)).filter(({ op }) => !/hello|error/.test(op)), []);
      }
    });
  }

  await t.step("a login in the clear, where TLS is offered", async () => {
    const peer = rawPeer(t, secure);
    const hello = await peer.hello();
    assert.deepEqual(Object.keys(hello).sort(), [
      "methods",
      "nonce",
      "op",
      "realm",
      "tls",
      "version",
    ]);
    assert.equal(await peer.login(), undefined);
  });

  await t.step("a flood of idle connections does not lock a user out", async () => {
    const idle = Array.from({ length: 300 }, () => rawPeer(t, host.url));
    await eventually(() => idle.filter(({ ended }) => !ended).length === 128);
    assert.equal(await (await host.connect()).evaluate("6 * 7"), 42);
  });

  await t.step("200 MB of junk is not kept", async () => {
    const held = () =>
      session.evaluate(
        "(({ heapUsed, arrayBuffers }) => heapUsed + arrayBuffers)(process.memoryUsage())",
      );
    const before = await held(), junk = Buffer.alloc(1e6, 1);
    for (let round = 0; round < 10; round++) {
      await Promise.all(Array.from({ length: 20 }, () => drop(host.url, junk)));
    }
    assert.ok(await held() - before < 50e6);
  });
  assert.deepEqual(await session.evaluate("state"), {});
  assert.equal(host.stderr.trim().split("\n").length, 2, host.stderr);
  await allAnswered();
});

testOnEach("a peer that stalls is dropped, also in the TLS handshake", async (t, runtime) => {
  const env = { PRYEMNEGOTIMEOUT: "0.3" };
  const host = await startHost(t, runtime, "await serve({ tls: true })", { env });
  const [silent, stalled] = [rawPeer(t, host.url), rawPeer(t, host.url)];
  assert.equal((await stalled.hello()).op, "hello");
  await Promise.all([silent.closed(), stalled.closed()]);
  assert.ok(host.running);
});

testOnEach("others' names, details and chat stay text", async (t, runtime) => {
  const odd = "x\x1b]0;title\x07\x9b2J\r\n[pryem] forged";
  const options = { name: odd, id: "odd", details: { [odd]: odd } };
  const host = await startHost(t, runtime, `await serve(${JSON.stringify(options)})`);
  const [reader, writer] = [await host.connect(), await host.connect({ user: odd })];
  const heard = notices(reader);
  await type(writer, `^${odd}`);
  await type(writer, `.${odd}`);
  await host.sees(/was refused a shell/);
  await eventually(() => heard.length);
  await eventually(async () => (await pryem(t, ["list"])).stdout.includes("odd"));
  const listed = await Promise.all([["list"], ["list", "--json"]].map((args) => pryem(t, args)));
  for (
    const text of [
      heard[0],
      await type(reader, "who"),
      host.stderr,
      ...listed.map((each) => each.stdout),
    ]
  ) {
    assert.match(text, /forged/);
    // deno-lint-ignore no-control-regex
    assert.doesNotMatch(text, /[\x1b\x07\x9b\r]|^\[pryem\] forged/m);
  }
});
