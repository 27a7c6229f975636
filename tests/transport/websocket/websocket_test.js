import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { connect } from "node:net";
import { encodeFrame } from "../../../src/protocol/frames.ts";
import { startBroker } from "../../../src/broker/mod.ts";
import { list } from "../../../src/client/mod.ts";
import { open, settings, standalone, startHost } from "../../support/hosts.js";
import { COMMAND, program, run, start } from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { frame, knock, misbehave, mounted, NATIVE } from "./support.js";

async function brokerOn(t, runtime, env) {
  const source = `import { startBroker } from "@pryem/server/broker";
    await startBroker({ origins: ["https://ops.example.com"] });`;
  const broker = await start(t, program(t, runtime, source), { env });
  await broker.sees(/listening on/);
  return `ws://127.0.0.1:${t.brokerPort}/any/path`;
}

testOnEach("a broker takes WebSockets on its ordinary port", async (t, runtime) => {
  const url = await brokerOn(t, runtime, { PRYEMNEGOTIMEOUT: "600" });
  const get = (init) => fetch(url.replace("ws:", "http:"), init);
  assert.equal(await (await get()).text(), "OK\n");
  assert.equal((await get({ method: "POST" })).status, 426);
  for (const Origin of ["https://other.example", `http://127.0.0.1:${t.brokerPort}`, "null", ""]) {
    assert.equal((await knock(t, url, { Origin })).status, 403, Origin);
  }
  assert.equal((await knock(t, url, { Cookie: "x".repeat(20_000) })).status, 400);
  await misbehave(t, url);

  // The boundaries of messages mean nothing.
  const page = await knock(t, url, { Origin: "https://ops.example.com" });
  const hello = encodeFrame({ op: "hello", version: 1, nonce: new Uint8Array(32) });
  page.socket.write(Buffer.concat([frame("hi", 9), ...[...hello].map((byte) => frame([byte]))]));
  await eventually(() => page.seen().startsWith("\x8a\x02hi") && page.seen().includes("broker"));

  // Its link is a WebSocket, and does not keep it alive.
  const source = `const server = await serve({ name: "api", listen: false, broker: "${url}",
    binding: (code) => eval(code) });`;
  const host = await startHost(t, runtime, source);
  const session = await open(t, host.url);
  assert.deepEqual((await list(settings(t))).map(({ name }) => name), ["api"]);
  assert.equal((await session.evaluate("'x'.repeat(3e6)")).length, 3e6);
  await session.evaluate("server.unref(), 1").catch(() => {});
  assert.equal((await host.exited).code, 0);
});

test("an unfinished request is dropped with the handshake's timeout", async (t) => {
  const url = await brokerOn(t, "deno", { PRYEMNEGOTIMEOUT: "0.3" });
  const socket = connect(t.brokerPort, "127.0.0.1").on("error", () => {}).resume();
  socket.write("GET / HTTP/1.1\r\nHost: ");
  await new Promise((resolve) => socket.on("close", resolve));
  await (await knock(t, url)).closed;
});

test("a peer that has gone silent is noticed", async (t) => {
  const host = await mounted(t, "deno", "node:http");
  const client = `import { connect } from "@pryem/server/client";
    const session = await connect("${host.url}");
    console.log("open");
    await session.evaluate("new Promise(() => {})").catch((error) => console.log(error.code));`;
  const env = { PRYEMHBSEND: "0.1", PRYEMHBCHECK: "0.5" };
  const watcher = await start(t, program(t, "deno", client), { env });
  await watcher.sees(/open/);
  Deno.kill(host.pid, "SIGSTOP");
  await watcher.sees(/^connect$/m);
});

testOnEach("a reader that stalls holds up no other, and loses nothing", async (t, runtime) => {
  const host = await mounted(t, runtime, NATIVE[runtime] ?? "node:http");
  const client = `import { connect } from "@pryem/server/client";
    const session = await connect("${host.url}");
    await session.evaluate("globalThis.go = new Promise((resolve) => globalThis.begin = resolve), 1");
    const asked = Array.from({ length: 6 }, () => session.evaluate("await go, 'x'.repeat(5e6)"));
    console.log("asked");
    console.log("got", (await Promise.all(asked)).join("").length);
    await session.close();`;
  const reader = await start(t, program(t, runtime, client));
  await reader.sees(/asked/);
  Deno.kill(reader.pid, "SIGSTOP");
  const other = await open(t, host.url);
  await other.evaluate("begin()");
  assert.equal(await other.evaluate("await go, 6 * 7"), 42);
  Deno.kill(reader.pid, "SIGCONT");
  await reader.sees(/got 30000000/);
});

test("what is wrong with a WebSocket's set-up is named", async (t) => {
  for (const origins of [["*"], ["https://a.example/path"], ["null"], {}]) {
    await assert.rejects(startBroker({ port: 0, origins }), /"origins" must be/);
  }
  const host = await startHost(t, "deno", "await serve({ broker: false });");
  await assert.rejects(open(t, host.url.replace("pryem:", "ws:")), /no HTTP answer.*pryem:\/\//);

  await standalone(t);
  const source = `import { serve } from "@pryem/server";
    await serve({ name: "api", listen: false, broker: "ws://127.0.0.1:${t.brokerPort}" });`;
  const allowing = (names) => [
    ...COMMAND.deno.filter((word) => word !== "-A"),
    ...["--allow-net=127.0.0.1", `--allow-env=${names}`, `-R=${t.home}`, `-W=${t.home}`],
    program(t, "deno", source).at(-1),
  ];
  await start(t, allowing("PRYEM*"));
  await eventually(async () => (await list(settings(t))).length);
});

testOnEach("a wire takes no more than its peer reads", async (t, runtime) => {
  const source = `import { createServer } from "node:net";
    import { parseAddress } from "src/transport/address.ts";
    import { dial } from "src/transport/dial.ts";
    import { NativeWire } from "src/transport/websocket/native_wire.ts";
    import { tcpWire } from "src/transport/stream_wire.ts";
    import { serveHttp } from "src/transport/websocket/accept.ts";
    import { bunHandlers, upgradeNatively } from "src/runtime/websocket.ts";
    let arrive;
    const TOTAL = 48e6;
    async function pair(port) {
      const far = new Promise((resolve) => arrive = resolve);
      return [await dial(parseAddress("ws://127.0.0.1:" + port), { timeout: 20000 }), await far];
    }
    async function pour(from, to) {
      let sent = 0, read = 0;
      (async () => {
        for (; sent < TOTAL; sent += 1e6) from.write(new Uint8Array(1e6)), await from.drained();
        from.end();
      })();
      for (let before; before !== sent;) before = sent, await new Promise((go) => setTimeout(go, 150));
      const held = sent < TOTAL / 2;
      for (let chunk; (chunk = await to.read());) read += chunk.length;
      console.log(held, read === TOTAL);
    }
    const plain = createServer(async (socket) => {
      const wire = tcpWire(socket);
      arrive(await serveHttp(wire, await wire.read(), []));
    });
    await new Promise((resolve) => plain.listen(0, "127.0.0.1", resolve));
    await pour(...await pair(plain.address().port));
    await pour(...(await pair(plain.address().port)).reverse());
    function fetch(request, context) {
      const wire = new NativeWire({});
      arrive(wire);
      return upgradeNatively(request, wire, context);
    }
    const where = { hostname: "127.0.0.1", port: 0 };
    const port = globalThis.Deno?.serve({ ...where, onListen() {} }, fetch).addr.port ??
      globalThis.Bun?.serve({ ...where, fetch, websocket: bunHandlers }).port;
    if (port) await pour(...(await pair(port)).reverse());
    if (globalThis.Bun) await pour(...await pair(port));
    process.exit();`;
  const { stdout, stderr } = await run(t, program(t, runtime, source));
  assert.equal(stdout + stderr, "true true\n".repeat({ node: 2, deno: 3, bun: 4 }[runtime]));
});
