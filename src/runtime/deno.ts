/** The part of Deno's own API that pryem uses, which costs a host far less than `node:` does. */

/** A connection of Deno's, or one of Bun's in the same shape. */
export interface Conn {
  readonly remoteAddr: { hostname: string };
  read(buffer: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  close(): void;
  unref(): void;
  setNoDelay?(on: boolean): void;
  setKeepAlive?(on: boolean): void;
}

export interface DenoListener {
  readonly addr: { port: number };
  accept(): Promise<Conn>;
  unref(): void;
  close(): void;
}

export interface FileInfo {
  isFile: boolean;
  uid: number;
  mode: number;
  size: number;
  mtime: Date | null;
}

interface WriteOptions {
  mode?: number;
  createNew?: boolean;
}

interface DenoApi {
  readonly internal: symbol;
  readonly version: { deno: string };
  readonly build: { os: string; standalone?: boolean };
  readonly pid: number;
  readonly mainModule?: string;
  readonly env: { get(name: string): string | undefined };
  readonly permissions: { querySync(descriptor: object): { state: string } };
  readonly stdout: Pick<Conn, "write">;
  readonly stderr: Pick<Conn, "write">;
  uid(): number | null;
  hostname(): string;
  kill(pid: number, signal: 0): void;
  cpuUsage?(): { user: number; system: number };
  memoryUsage(): { rss: number; heapUsed: number };
  unrefTimer(id: number): void;

  listen(where: object): DenoListener;
  connect(options: { hostname: string; port: number; signal?: AbortSignal }): Promise<Conn>;
  startTls(
    conn: Conn,
    options: { hostname: string; caCerts: string[] },
  ): Promise<Conn & { handshake(): Promise<unknown> }>;

  openSync(path: string): { close(): void };
  readFileSync(path: string): Uint8Array;
  readLinkSync(path: string): string;
  readDirSync(path: string): Iterable<{ name: string }>;
  statSync(path: string): FileInfo;
  chmodSync(path: string, mode: number): void;
  mkdirSync(path: string, options: object): void;
  writeTextFileSync(path: string, text: string, options: WriteOptions): void;
  linkSync(from: string, to: string): void;
  removeSync(path: string): void;
  readTextFile(path: string): Promise<string>;
  readDir(path: string): AsyncIterable<{ name: string }>;
  stat(path: string): Promise<FileInfo>;
  lstat(path: string): Promise<FileInfo>;
  mkdir(path: string, options: object): Promise<void>;
  writeTextFile(path: string, text: string, options: WriteOptions): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  remove(path: string): Promise<void>;
}

const given = Reflect.get(globalThis, "Deno") as unknown as DenoApi | undefined;

/** Absent on the other runtimes, also where a package has put a look-alike on the global object. */
export const deno: DenoApi | undefined = typeof given?.internal === "symbol" ? given : undefined;
