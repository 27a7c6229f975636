/** What is known of the other end of a wire. */
export interface Peer {
  /** Its IP address, or `unix`. */
  readonly address: string;
  /** Whether the bytes stay on this machine. */
  readonly local: boolean;
  /** Whether they travel under TLS. */
  readonly encrypted?: boolean;
  /** The common name in its client certificate. */
  readonly name?: string;
}

/** A two-way stream of bytes. Every transport gives one, and all above it is written once. */
export interface Wire {
  readonly peer: Peer;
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

/** `wire` as it was before `first` was read from it. */
export function resumed(wire: Wire, first: Uint8Array, peer: Peer = wire.peer): Wire {
  let ahead = first.length ? first : undefined;
  return {
    peer,
    get backlog() {
      return wire.backlog;
    },
    read() {
      const chunk = ahead;
      ahead = undefined;
      return chunk ? Promise.resolve(chunk) : wire.read();
    },
    write: (bytes) => wire.write(bytes),
    drained: () => wire.drained(),
    end: () => wire.end(),
    destroy: () => wire.destroy(),
    unref: () => wire.unref(),
  };
}
