import assert from "node:assert/strict";
import { startHost } from "../../support/hosts.js";
import { testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

/** Each case is a function of the service's, so only the runtime can say who called it. */
const HOST = `
  import { exec, spawn } from "node:child_process";
  import crypto from "node:crypto";
  import dgram from "node:dgram";
  import dns from "node:dns";
  import fs from "node:fs";
  import http from "node:http";
  import http2 from "node:http2";
  import https from "node:https";
  import net from "node:net";
  import process from "node:process";
  import tls from "node:tls";
  import { MessageChannel, Worker } from "node:worker_threads";
  import zlib from "node:zlib";
  const HERE = "127.0.0.1";
  const listen = (server) => new Promise((resolve) => server.listen(0, HERE, () => resolve(server.address().port)));
  const plain = await listen(net.createServer((socket) => socket.on("error", () => {}).end("plain text\\n")));
  const rude = await listen(net.createServer((socket) => socket.on("error", () => {}).destroy()));
  const web = await listen(http.createServer((_, response) => response.end("ok")));
  const cases = {
    "TLS to a plain port": () => tls.connect(plain, HERE),
    "HTTPS to a plain port": () => https.get({ host: HERE, port: plain }),
    "HTTP that is hung up on": () => http.get({ host: HERE, port: rude }),
    "HTTP/2 to a plain port": () => http2.connect("http://" + HERE + ":" + plain).request(),
    "a missing socket": () => net.connect("missing.sock"),
    "a port in use": () => net.createServer().listen(plain, HERE),
    "a missing program": () => spawn("./missing"),
    "a child that reads nothing": () => spawn("true").stdin.write(new Uint8Array(1 << 22)),
    "a child that has closed its input": () => {
      const child = spawn("sh", ["-c", "exec <&-; echo x; sleep 1"]);
      child.stdout.once("data", () => child.stdin.write("x"));
    },
    "a child's data": (fail) => spawn("echo", ["x"]).stdout.once("data", fail),
    "a child's exit": (fail) => spawn("true").once("exit", fail),
    "exec's callback": (fail) => exec("true", fail),
    "a socket's data": (fail) => net.connect(plain, HERE).once("data", fail),
    "a socket's end": (fail) => net.connect(plain, HERE).resume().once("end", fail),
    "a socket's write": (fail) => net.connect(plain, HERE).resume().write("x", fail),
    "a timer from a socket's data": (fail) => net.connect(plain, HERE).once("data", () => setTimeout(fail)),
    "an async listener": (fail) => net.connect(plain, HERE).once("data", async () => { await 0; fail(); }),
    "a server's connection": (fail) => listen(net.createServer((socket) => socket.once("data", fail)))
      .then((port) => net.connect(port, HERE).write("x")),
    "an HTTP response": (fail) => http.get({ host: HERE, port: web, agent: false }, fail),
    "an HTTP body": (fail) => http.get({ host: HERE, port: web, agent: false }, (response) => response.once("data", fail)),
    "a datagram": (fail) => {
      const socket = dgram.createSocket("udp4").once("message", fail);
      socket.bind(0, HERE, () => socket.send("x", socket.address().port, HERE));
    },
    "a watched file": (fail) => {
      fs.writeFileSync("watched", "");
      fs.watch("watched").once("change", fail);
      setTimeout(() => fs.writeFileSync("watched", "x"), 20);
    },
    "a look-up": (fail) => dns.lookup(HERE, fail),
    "zlib's callback": (fail) => zlib.gzip("x", fail),
    "bad gzip data": () => zlib.createGunzip().end("not gzip"),
    "randomBytes": (fail) => crypto.randomBytes(8, fail),
    "pbkdf2": (fail) => crypto.pbkdf2("a", "b", 1, 8, "sha256", fail),
    "scrypt": (fail) => crypto.scrypt("a", "b", 8, fail),
    "generateKeyPair": (fail) => crypto.generateKeyPair("ed25519", {}, fail),
    "a signal's timeout": (fail) => (globalThis.signal = AbortSignal.timeout(1)).addEventListener("abort", fail),
    "a signal's onabort": (fail) => (globalThis.signal = AbortSignal.timeout(1)).onabort = fail,
    "a worker's failure": () => new Worker("throw new Error('worker')", { eval: true }),
    "a port's listener": (fail) => {
      const { port1, port2 } = new MessageChannel();
      port1.once("message", fail);
      port2.postMessage(1);
    },
    "a web port's listener": (fail) => {
      const { port1, port2 } = new globalThis.MessageChannel();
      port1.addEventListener("message", fail);
      port1.start();
      port2.postMessage(1);
    },
    "a web port's onmessage": (fail) => {
      const { port1, port2 } = new globalThis.MessageChannel();
      port1.onmessage = fail;
      port2.postMessage(1);
    },
    "a missing file": () => fs.promises.readFile("missing"),
    "the runtime's own read": () => globalThis.Bun?.file("missing").text() ??
      globalThis.Deno?.readTextFile("missing") ?? fs.promises.stat("missing"),
    "the runtime's own write": () => globalThis.Bun?.write("/dev/null/x", "x") ??
      globalThis.Deno?.writeTextFile("/dev/null/x", "x") ?? fs.promises.writeFile("/dev/null/x", "x"),
  };
  await serve({ broker: false, context: {
    names: Object.keys(cases).join("|"),
    start: (name) => void cases[name](() => { throw new Error(name); }),
  } });`;

/** The runtime swallows these, or says nothing of them, with or without pryem. */
const SILENT = {
  deno: ["a socket's write", "a datagram", "a worker's failure"],
  bun: ["a child that has closed its input"],
  node: [],
};

testOnEach("a failure in I/O that an input began goes to its client", async (t, on) => {
  const host = await startHost(t, on, HOST);
  const names = await (await host.connect()).evaluate("names");
  for (const name of names.split("|").filter((name) => !SILENT[on].includes(name))) {
    let heard = "";
    const session = await host.connect({ onOutput: (text) => void (heard += text) });
    await session.evaluate(`start(${JSON.stringify(name)})`);
    await eventually(() => heard || !host.running, { what: () => `${name}: ${host.stderr}` });
    assert.match(heard, /^Uncaught /, `${name}: ${host.stderr}`);
    await session.close();
  }
  assert.equal(await (await host.connect()).evaluate("1 + 1"), 2);
});

const OWN = `
  import http from "node:http";
  import net from "node:net";
  import process from "node:process";
  const HERE = "127.0.0.1";
  const listen = (server) => new Promise((resolve) => server.listen(0, HERE, () => resolve(server.address().port)));
  const fail = (message) => () => { throw new Error(message); };
  process.on("uncaughtException", (error) => console.error("handled", error.message));
  const port = await listen(net.createServer((socket) => socket.once("data", fail("accepted"))));
  const web = await listen(http.createServer((_, response) => response.end("ok")));
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  const get = (then) => http.get({ host: HERE, port: web, agent }, (response) => response.resume().on("end", then));
  process.stdin.once("data", () => {
    net.connect(port, HERE).write("x");
    get(() => setTimeout(fail("pooled")));
  });
  await serve({ broker: false, context: { get } });`;

testOnEach("the service's own I/O stays its own after a session's", async (t, on) => {
  const host = await startHost(t, on, OWN);
  let heard = "";
  const session = await host.connect({ onOutput: (text) => void (heard += text) });
  await session.evaluate("await new Promise((resolve) => get(resolve))");
  await session.evaluate(
    'void setTimeout(() => process.nextTick(() => { throw new Error("tick") }))',
  );
  await eventually(() => heard.includes("Uncaught Error: tick"));
  host.stdin.write("go\n");
  await host.sees(/handled accepted/);
  await host.sees(/handled pooled/);
  assert.doesNotMatch(host.stderr, /handled tick/);
});
