import { Buffer } from "node:buffer";
import { connect } from "node:net";
import { Sender } from "unshimmed-ws";
import { startHost } from "../../support/hosts.js";
import { eventually } from "../../support/wait.js";

/** Each way to mount `server`. `http` is the HTTP server. */
const MOUNTS = {
  "node:http": `const http = (await import("node:http")).createServer((_, r) => r.end("app"));
    http.on("upgrade", server.handleUpgrade);
    http.listen(0, "127.0.0.1", () => console.log("port", http.address().port));`,
  Express: `const http = (await import("express")).default().get("/app", (_, r) => r.send("app"))
      .listen(0, "127.0.0.1", () => console.log("port", http.address().port));
    http.on("upgrade", server.handleUpgrade);`,
  "Deno.serve": `const http = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log("port", port) },
    (request, info) => request.url.endsWith("/app") ? new Response("app") : server.handleRequest(request, info));`,
  "Bun.serve":
    `const http = Bun.serve({ hostname: "127.0.0.1", port: 0, websocket: server.websocket,
    fetch: (request, bun) => request.url.endsWith("/app") ? new Response("app") : server.handleRequest(request, bun) });
    console.log("port", http.port);`,
};

export const NATIVE = { deno: "Deno.serve", bun: "Bun.serve" };

/** Starts a host whose server, with `options` as source text, is mounted. It also has `port`. */
export async function mounted(t, runtime, way, options = "", env = {}) {
  const source = `const server = await serve({ name: "web", listen: false, broker: false,
      binding: (code) => eval(code), ${options} });
    ${MOUNTS[way]}`;
  const host = await startHost(t, runtime, source, { env });
  host.port = Number((await host.sees(/^port (\d+)/m))[1]);
  host.url = `ws://127.0.0.1:${host.port}/`;
  return host;
}

/** A client's frame. */
export function frame(data, opcode = 2) {
  return Buffer.concat(Sender.frame(Buffer.from(data), { fin: true, mask: true, opcode }));
}

/** Asks for a WebSocket by hand. Gives `status`, `socket`, `seen()` and `closed`, a promise. */
export async function knock(t, url, headers = {}) {
  const { hostname, port, host, pathname } = new URL(url);
  const socket = connect(Number(port), hostname).on("error", () => {});
  t.defer(() => socket.destroy());
  let text = "";
  socket.on("data", (chunk) => text += chunk.toString("latin1"));
  const closed = new Promise((resolve) => socket.on("close", resolve));
  const lines = Object.entries({
    Host: host,
    Upgrade: "websocket",
    Connection: "Upgrade",
    "Sec-WebSocket-Version": 13,
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
    ...headers,
  }).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.write(`GET ${pathname} HTTP/1.1\r\n${lines.join("")}\r\n`);
  const [, status] = await eventually(() => /^HTTP\/1.1 (\d+)[^]*\r\n\r\n/.exec(text));
  const seen = () => text.slice(text.indexOf("\r\n\r\n") + 4);
  return { status: Number(status), socket, closed, seen };
}

/** Sends what no client would before its login, and waits to be thrown out each time. */
export async function misbehave(t, url) {
  const flood = Buffer.concat(Array(64).fill(frame(Buffer.alloc(60_000, 0xff))));
  for (const bytes of [frame(Buffer.alloc(2e6)), flood, frame("text", 1), Buffer.alloc(99, 0xff)]) {
    const peer = await knock(t, url);
    if (peer.status !== 101) throw new Error(`The upgrade got ${peer.status}.`);
    peer.socket.write(bytes);
    // Deno.serve sends its Close frame, and leaves the hanging up to the peer.
    await eventually(() => peer.socket.destroyed || peer.seen().includes("\x88"));
    peer.socket.resetAndDestroy();
  }
}
