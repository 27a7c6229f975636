/** A second client, written from docs/internals/protocol.md and sharing no code with the product. */
import { Buffer } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { decode, encode } from "cborg";
import { eventually } from "./wait.js";

export function frame(body) {
  const bytes = body instanceof Uint8Array ? body : encode(body);
  const header = Buffer.alloc(4);
  header.writeUInt32BE(bytes.length);
  return Buffer.concat([header, bytes]);
}

export function tokenOf(t) {
  return readFileSync(join(t.home, "token"), "utf8").trim();
}

export function proofOf(token, side, ours, theirs, user, binding = "") {
  const hex = (bytes) => Buffer.from(bytes).toString("hex");
  const lines = ["pryem/1", side, theirs.realm, hex(ours.nonce), hex(theirs.nonce), binding, user];
  return createHmac("sha256", token).update(lines.join("\n")).digest();
}

/** Frames over a socket: `send`, `next` (undefined once closed), `hello`, `login`, `closed`. */
export function speak(t, socket) {
  t.defer(() => socket.destroy());
  const inbox = [];
  let rest = Buffer.alloc(0);
  const peer = { socket, ended: false };
  socket.on("error", () => {}).on("close", () => peer.ended = true).on("data", (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 4 && rest.length >= 4 + rest.readUInt32BE()) {
      const end = 4 + rest.readUInt32BE();
      inbox.push(decode(rest.subarray(4, end)));
      rest = rest.subarray(end);
    }
  });
  peer.send = (message) => socket.write(frame(message));
  peer.next = async () => {
    await eventually(() => inbox.length || peer.ended);
    return inbox.shift();
  };
  peer.ask = (message) => {
    peer.send(message);
    return peer.next();
  };
  /** Waits for the end, and gives the frames that were not read. */
  peer.closed = async () => {
    await eventually(() => peer.ended);
    return inbox.splice(0);
  };
  peer.hello = async (fields) => {
    peer.ours = { op: "hello", version: 1, nonce: randomBytes(32), ...fields };
    return peer.theirs = await peer.ask(peer.ours);
  };
  peer.login = async (token = tokenOf(t), user = "tester") => {
    if (!peer.theirs) await peer.hello();
    const proof = proofOf(token, "client", peer.ours, peer.theirs, user);
    return peer.ask({ op: "login", method: "token", user, proof });
  };
  return peer;
}

export function rawPeer(t, url) {
  return speak(t, connect(Number(new URL(url).port), "127.0.0.1"));
}

/** A TCP server of the test's own. Gives its URL. */
export async function mockServer(t, onSocket) {
  const server = createServer((socket) => {
    t.defer(() => socket.destroy());
    onSocket(socket.on("error", () => {}));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  t.defer(() => void server.close());
  return `pryem://127.0.0.1:${server.address().port}`;
}

/** A port forward to `url` that keeps all that passes. */
export async function forward(t, url) {
  const chunks = [];
  const through = await mockServer(t, (near) => {
    const far = connect(Number(new URL(url).port), "127.0.0.1").on("error", () => near.destroy());
    t.defer(() => far.destroy());
    for (const [from, to] of [[near, far], [far, near]]) {
      from.on("data", (chunk) => chunks.push(chunk)).pipe(to);
    }
  });
  return { url: through, seen: () => Buffer.concat(chunks) };
}
