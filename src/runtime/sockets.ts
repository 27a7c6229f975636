/**
 * The runtime's own sockets, which spare a host on Deno or Bun the weight of `node:net`. They serve
 * on loopback, since Deno's cannot be told how soon to notice a peer that a partition has cut off.
 */
import { answersAtOnce, connectOnBun, listenOnBun } from "./bun_sockets.ts";
import { type Conn, deno, type DenoListener } from "./deno.ts";
import { isOwnProgram } from "./program.ts";
import { runtime } from "./runtime.ts";
import { abortable, after } from "./timers.ts";

export interface Listener {
  /** The port in use; 0 for a Unix socket. */
  port: number;
  unref(): void;
  /** Stops accepting. Connections that are open stay so. */
  close(): void;
}

/** The pause, in ms, after an accept that failed for want of a descriptor. */
const RETRY = 100;
/** On loopback a connection takes longer than this, in ms, only if the listener's queue is full. */
const AT_ONCE = 200;

/** A name might resolve to another address than `node:net` would choose. */
const isLoopbackAddress = (host: string) => /^(127(\.\d{1,3}){3}|::1)$/.test(host);

function accepting(listener: DenoListener, accept: (conn: Conn) => void): Listener {
  let closed = false;
  const next = (): void => {
    if (closed) return;
    listener.accept().then((conn) => {
      next();
      accept(conn);
    }, () => after(RETRY, next));
  };
  next();
  return {
    port: listener.addr.port ?? 0,
    unref: () => listener.unref(),
    close() {
      if (!closed) listener.close();
      closed = true;
    },
  };
}

/** Gives nothing where `node:net` should listen. Throws an error with a `code`. */
export function listenNatively(
  hostname: string,
  port: number,
  accept: (conn: Conn) => void,
): Listener | undefined {
  if (!isLoopbackAddress(hostname)) return undefined;
  if (runtime === "bun") return listenOnBun(hostname, port, accept);
  return deno && accepting(deno.listen({ hostname, port }), accept);
}

/** On Deno, one of `node:net` stops for good once an accept has found no descriptor free. */
export function listenUnixNatively(
  path: string,
  accept: (conn: Conn) => void,
): Listener | undefined {
  return deno && accepting(deno.listen({ transport: "unix", path }), accept);
}

/**
 * Gives nothing where `node:net` should connect. A native attempt keeps the process alive, and Bun's
 * cannot be called off, so such a one is made only where it ends soon.
 */
export async function connectNatively(
  hostname: string,
  port: number,
  signal: AbortSignal,
  unref = false,
): Promise<Conn | undefined> {
  if (deno && !unref) return await deno.connect({ hostname, port, signal });
  if (!isLoopbackAddress(hostname)) return undefined;
  if (runtime === "node") return undefined;
  // The command line ends by `process.exit`, so nothing can keep it alive.
  if (runtime === "bun" && isOwnProgram()) return await connectOnBun(hostname, port);
  const attempt = new AbortController(), cancel = after(AT_ONCE, () => attempt.abort());
  try {
    if (deno) return await deno.connect({ hostname, port, signal: attempt.signal });
    const isSafe = await abortable(answersAtOnce(port), attempt.signal);
    cancel();
    return isSafe ? await connectOnBun(hostname, port) : undefined;
  } catch (error) {
    if (!attempt.signal.aborted) throw error;
  } finally {
    cancel();
  }
}
