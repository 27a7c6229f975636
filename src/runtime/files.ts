/** The file operations of an idle server, on the runtime's cheapest route. Errors have a `code`. */
import type { Stats } from "node:fs";
import { builtin } from "./builtin.ts";
import { deno, type FileInfo } from "./deno.ts";

export interface FileFacts {
  isFile: boolean;
  uid: number;
  mode: number;
  size: number;
  /** In ms since the epoch. */
  modified: number;
}

/** What is made is private: a folder has the mode 700, with its parents, and a file 600. */
interface Files {
  /** Gives what closes it. */
  openSync(path: string): () => void;
  readSync(path: string): Uint8Array;
  readLinkSync(path: string): string;
  listSync(folder: string): string[];
  statSync(path: string): FileFacts;
  chmodSync(path: string, mode: number): void;
  makeFolderSync(path: string): void;
  /** Fails if the file exists. */
  createSync(path: string, text: string): void;
  linkSync(from: string, to: string): void;
  removeSync(path: string): void;
  readText(path: string): Promise<string>;
  list(folder: string): Promise<string[]>;
  stat(path: string): Promise<FileFacts>;
  lstat(path: string): Promise<FileFacts>;
  makeFolder(path: string): Promise<unknown>;
  write(path: string, text: string): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  remove(path: string): Promise<void>;
}

const FOLDER = { recursive: true, mode: 0o700 };
const mode = 0o600;

function onDeno(fs: NonNullable<typeof deno>): Files {
  const facts = ({ isFile, uid, mode, size, mtime }: FileInfo) => (
    { isFile, uid, mode, size, modified: Number(mtime) }
  );
  return {
    openSync(path) {
      const file = fs.openSync(path);
      return () => file.close();
    },
    readSync: fs.readFileSync,
    readLinkSync: fs.readLinkSync,
    listSync: (folder) => Array.from(fs.readDirSync(folder), ({ name }) => name),
    statSync: (path) => facts(fs.statSync(path)),
    chmodSync: fs.chmodSync,
    makeFolderSync: (path) => fs.mkdirSync(path, FOLDER),
    createSync: (path, text) => fs.writeTextFileSync(path, text, { mode, createNew: true }),
    linkSync: fs.linkSync,
    removeSync: fs.removeSync,
    readText: fs.readTextFile,
    list: (folder) => Array.fromAsync(fs.readDir(folder), ({ name }) => name),
    stat: (path) => fs.stat(path).then(facts),
    lstat: (path) => fs.lstat(path).then(facts),
    makeFolder: (path) => fs.mkdir(path, FOLDER),
    write: (path, text) => fs.writeTextFile(path, text, { mode }),
    rename: fs.rename,
    remove: fs.remove,
  };
}

function onNode(): Files {
  const fs = builtin("node:fs");
  const facts = (stats: Stats) => {
    const { uid, mode, size, mtimeMs } = stats;
    return { isFile: stats.isFile(), uid, mode, size, modified: mtimeMs };
  };
  // `fs.promises` would load streams and `readline` on Node.
  const called = <T = void>(start: (done: (error: unknown, value?: T) => void) => void) =>
    new Promise<T>((resolve, reject) =>
      start((error, value) => error ? reject(error) : resolve(value!))
    );
  return {
    openSync(path) {
      const descriptor = fs.openSync(path, "r");
      return () => fs.closeSync(descriptor);
    },
    readSync: (path) => fs.readFileSync(path),
    readLinkSync: (path) => fs.readlinkSync(path),
    listSync: (folder) => fs.readdirSync(folder),
    statSync: (path) => facts(fs.statSync(path)),
    chmodSync: fs.chmodSync,
    makeFolderSync: (path) => void fs.mkdirSync(path, FOLDER),
    createSync: (path, text) => fs.writeFileSync(path, text, { mode, flag: "wx" }),
    linkSync: fs.linkSync,
    removeSync: fs.unlinkSync,
    readText: (path) => called<string>((done) => fs.readFile(path, "utf8", done)),
    list: (folder) => called<string[]>((done) => fs.readdir(folder, done)),
    stat: (path) => called<Stats>((done) => fs.stat(path, done)).then(facts),
    lstat: (path) => called<Stats>((done) => fs.lstat(path, done)).then(facts),
    makeFolder: (path) => called<unknown>((done) => fs.mkdir(path, FOLDER, done)),
    write: (path, text) => called((done) => fs.writeFile(path, text, { mode }, done)),
    rename: (from, to) => called((done) => fs.rename(from, to, done)),
    remove: (path) => called((done) => fs.unlink(path, done)),
  };
}

export const files: Files = deno ? onDeno(deno) : onNode();
