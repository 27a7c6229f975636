import { Buffer } from "node:buffer";
import { chmodSync, linkSync, lstatSync, mkdirSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { dirname, join } from "node:path";
import { messageOf, PryemError } from "../errors.ts";
import type { Wire } from "../protocol/wire.ts";
import { type Listener, listenUnixNatively } from "../runtime/sockets.ts";
import { ConnWire } from "./conn_wire.ts";
import { codeOf } from "./listen.ts";
import { bind } from "./node_listener.ts";
import { unixWire } from "./stream_wire.ts";

/** The smallest `sun_path` among the systems, less its terminator. Some runtimes cut silently. */
const MAX_PATH = 103;

function isStale(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(path);
    probe.on("error", (error) => resolve(["ECONNREFUSED", "ENOENT"].includes(codeOf(error) ?? "")));
    probe.on("connect", () => {
      probe.destroy();
      resolve(false);
    });
  });
}

async function clear(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) throw new Error("a file that is not a socket is in the way");
  if (!await isStale(path)) throw new Error("the socket is already in use");
  rmSync(path, { force: true });
}

type Bound = Omit<Listener, "port">;

async function bindUnix(path: string, accept: (wire: Wire) => void): Promise<Bound> {
  const peer = { address: "unix", local: true };
  const native = listenUnixNatively(path, (conn) => accept(new ConnWire(conn, peer)));
  if (native) return native;
  const server = createServer((socket) => accept(unixWire(socket)));
  await bind(server, { path });
  return server;
}

/** Listens on a socket that only this user can ever have opened, in place of a stale one. */
export async function listenUnix(path: string, accept: (wire: Wire) => void): Promise<Listener> {
  let server: Bound | undefined;
  // Bound in a private folder and linked into place, because the umask belongs to the host.
  const folder = join(dirname(path), `.${crypto.randomUUID().slice(0, 6)}`);
  const draft = join(folder, "s");
  try {
    if (Math.max(Buffer.byteLength(path), Buffer.byteLength(draft)) > MAX_PATH) {
      throw new Error("the path is too long for a Unix socket");
    }
    await clear(path);
    mkdirSync(folder, { mode: 0o700 });
    try {
      server = await bindUnix(draft, accept);
      chmodSync(draft, 0o600);
      linkSync(draft, path);
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  } catch (cause) {
    server?.close();
    const why = codeOf(cause) === "ENOENT" ? "its folder does not exist" : messageOf(cause);
    throw new PryemError("connect", `Cannot listen on ${path}: ${why}. Choose another path.`, {
      cause,
    });
  }
  const { ino } = lstatSync(path);
  return {
    port: 0,
    unref: () => server.unref(),
    close() {
      server.close();
      try {
        if (lstatSync(path).ino === ino) rmSync(path);
      } catch {
        // Someone has removed it already.
      }
    },
  };
}
