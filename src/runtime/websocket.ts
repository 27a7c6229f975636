/** The WebSockets of `Deno.serve` and `Bun.serve`, which keep the connection to themselves. */
import { runtime } from "./runtime.ts";

/** An open WebSocket. */
export interface NativeSocket {
  buffered(): number;
  send(bytes: Uint8Array): void;
  close(): void;
  terminate(): void;
  /** Stops or resumes reading, where the runtime can. */
  hold?(on: boolean): void;
}

/** Whoever takes a WebSocket's events. None of these may throw. */
export interface SocketEvents {
  opened(socket: NativeSocket): void;
  /** A text message comes as a string. */
  received(message: Uint8Array | string): void;
  closed(): void;
}

interface BunSocket {
  data: { pryem: SocketEvents };
  getBufferedAmount(): number;
  send(bytes: Uint8Array): number;
  close(status: number): void;
  terminate(): void;
  pause?(): void;
  resume?(): void;
}

/** The second argument of a handler: Deno's facts about the connection, or Bun's server. */
interface Context {
  remoteAddr?: { hostname?: string };
  requestIP?(request: Request): { address: string } | null;
  upgrade?(request: Request, options: { data: BunSocket["data"] }): boolean;
}

/** In seconds. Both runtimes ping before it is over, and close if no answer comes. */
const IDLE = 60;

export function remoteOf(request: Request, context: Context = {}): string | undefined {
  return context.remoteAddr?.hostname ?? context.requestIP?.(request)?.address;
}

/** Gives the response for the handler to return, or throws. */
export function upgradeNatively(
  request: Request,
  events: SocketEvents,
  context: Context = {},
): Response {
  if (runtime === "node") throw new Error(`on Node, use handleUpgrade in the "upgrade" event`);
  if (runtime === "bun") {
    if (!context.upgrade) {
      throw new Error("handleRequest needs Bun's server as its second argument");
    }
    if (context.upgrade(request, { data: { pryem: events } })) return new Response();
    throw new Error("Bun did not upgrade the request");
  }
  const { socket, response } = Reflect.get(globalThis, "Deno")
    .upgradeWebSocket(request, { idleTimeout: IDLE }) as { socket: WebSocket; response: Response };
  const close = () => socket.close(1000);
  const send = (bytes: Uint8Array) =>
    void (socket.readyState === socket.OPEN && socket.send(bytes));
  socket.binaryType = "arraybuffer";
  socket.onopen = () =>
    events.opened({ buffered: () => socket.bufferedAmount, send, close, terminate: close });
  socket.onmessage = ({ data }) =>
    events.received(typeof data === "string" ? data : new Uint8Array(data));
  socket.onclose = socket.onerror = () => events.closed();
  return response;
}

/** The option `websocket` of `Bun.serve`. */
export const bunHandlers = {
  maxPayloadLength: 64 * 1024,
  idleTimeout: IDLE,
  open(socket: BunSocket): void {
    socket.data.pryem.opened({
      buffered: () => socket.getBufferedAmount(),
      send: (bytes) => void socket.send(bytes),
      close: () => socket.close(1000),
      terminate: () => socket.terminate(),
      hold: (on) => on ? socket.pause?.() : socket.resume?.(),
    });
  },
  message(socket: BunSocket, message: Uint8Array | string): void {
    socket.data.pryem.received(message);
  },
  close(socket: BunSocket): void {
    socket.data.pryem.closed();
  },
};
