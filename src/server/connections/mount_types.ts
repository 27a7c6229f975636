/** What pryem reads of a `node:http` request. */
export interface UpgradeRequest {
  /** Such as `GET`. */
  method?: string;
  /** By their names in lower case. */
  headers: Record<string, string | string[] | undefined>;
}

/** The option `websocket` of `Bun.serve`. A socket is pryem's where its `data.pryem` is set. */
export interface BunWebSocketHandlers {
  /** The largest message that pryem takes, in bytes. */
  readonly maxPayloadLength: number;
  /** How long a peer may be silent, in seconds. */
  readonly idleTimeout: number;
  /** A socket has opened. */
  open(socket: object): void;
  /** A message has come. */
  message(socket: object, message: Uint8Array | string): void;
  /** A socket has closed. */
  close(socket: object): void;
}
