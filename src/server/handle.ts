import type { BunWebSocketHandlers, UpgradeRequest } from "./connections/mount_types.ts";

/** A console that is being served. */
export interface Server extends AsyncDisposable {
  /** Unique at the broker. */
  readonly id: string;
  /** What the prompt and the broker call it. */
  readonly name: string;
  /** What a client connects to. */
  readonly url: string;
  /** Facts shown on connecting and at the broker. They may be changed at any time. */
  details: Record<string, unknown>;
  /** Resolves once the server has closed. */
  readonly closed: Promise<void>;
  /** Takes a WebSocket from the `upgrade` event of a `node:http` server. It never throws. */
  handleUpgrade(request: UpgradeRequest, socket: object, head?: Uint8Array): void;
  /**
   * Takes a WebSocket from the handler of `Deno.serve` or `Bun.serve`. Pass both of that handler's
   * arguments, and return the response. It never rejects.
   */
  handleRequest(request: Request, context?: object): Promise<Response>;
  /** What `Bun.serve` needs as its option `websocket`, for `handleRequest` to work there. */
  readonly websocket: BunWebSocketHandlers;
  /** Lets the process exit although the server, or a session, is open. */
  unref(): this;
  /** Ends its sessions and stops listening. The host goes on. */
  close(): Promise<void>;
}
