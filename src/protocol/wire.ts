/** A two-way stream of bytes. Every transport gives one, and all above it is written once. */
export interface Wire {
  /** The peer's IP address, or `unix`. */
  readonly address: string;
  /** Whether the bytes stay on this machine. */
  readonly local: boolean;
  /** The TCP port that this side believes the accepting side to listen on. */
  readonly port?: number;
  /** Bytes written and not yet taken by the peer. */
  readonly backlog: number;
  /** The next bytes, or nothing at the end. Never rejects. One reader at a time. */
  read(): Promise<Uint8Array | undefined>;
  /** Queues bytes. After the end it does nothing. */
  write(bytes: Uint8Array): void;
  /** Resolves once the backlog is small, or the wire has ended. */
  drained(): Promise<void>;
  /** Sends what is queued, for a short while at most, and closes. */
  end(): void;
  /** Closes at once. */
  destroy(): void;
  /** Lets the process exit although the wire is open. */
  unref(): void;
}
