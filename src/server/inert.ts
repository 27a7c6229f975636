import { bunHandlers } from "../runtime/websocket.ts";
import type { Server } from "./handle.ts";
import type { Socket } from "node:net";
import type { ServeOptions } from "./options.ts";

/** Answers an upgrade that no server will take. */
export function refuseUpgrade(socket: Socket): void {
  socket.end(
    "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n\r\n",
    () => socket.destroy(),
  );
}

/** The handle of a server that is switched off. The application uses it as it would a real one. */
export function inertHandle(id: string, name: string, { details, signal }: ServeOptions): Server {
  let announce!: () => void;
  const closed = new Promise<void>((resolve) => announce = resolve);
  function close(): Promise<void> {
    signal?.removeEventListener("abort", close);
    announce();
    return closed;
  }
  signal?.addEventListener("abort", close);
  if (signal?.aborted) close();
  return {
    id,
    name,
    url: "",
    details: { ...details },
    closed,
    handleUpgrade: (_, socket) => refuseUpgrade((socket as Socket).on("error", () => {})),
    handleRequest: () => Promise.resolve(new Response(null, { status: 503 })),
    websocket: bunHandlers,
    unref() {
      return this;
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}
