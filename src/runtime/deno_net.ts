/** Deno's own TCP and TLS, which a client on Deno prefers to their `node:` stand-ins. */

/** The part of `Deno.Conn` that pryem uses. */
export interface Conn {
  readonly remoteAddr: { hostname: string };
  read(buffer: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  close(): void;
  unref(): void;
  setNoDelay?(on: boolean): void;
  setKeepAlive?(on: boolean): void;
}

interface DenoNet {
  connect(options: { hostname: string; port: number; signal?: AbortSignal }): Promise<Conn>;
  startTls(
    conn: Conn,
    options: { hostname: string; caCerts: string[] },
  ): Promise<Conn & { handshake(): Promise<unknown> }>;
}

/** Absent on the other runtimes. */
export const denoNet: DenoNet | undefined = Reflect.get(globalThis, "Deno");
