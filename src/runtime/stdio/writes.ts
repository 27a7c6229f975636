/** Finds the ways by which each runtime writes to stdout and stderr, as far down as they reach. */
import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import { types } from "node:util";
import { undoAll } from "../overlay.ts";
import { enforcer, variable } from "../permissions.ts";
import { runtime } from "../runtime.ts";
import { type ConsoleListener, followEarlierConsole, seesEarlierConsole } from "./deno_console.ts";

// deno-lint-ignore no-explicit-any
type Loose = any;
type Undo = (() => void) | undefined;
type Ending = (threw: boolean, value: Loose) => void;

export type StreamName = "stdout" | "stderr";

/** Observes calls of a method, if it can. The observer may replace an argument. */
export type Hook = (
  holder: object,
  key: string,
  observer: (self: Loose, args: Loose[]) => Ending | undefined,
) => Undo;

export interface Listener extends ConsoleListener {
  /** The bytes are the service's own, and may change once this returns. */
  wrote(stream: StreamName, data: string | Uint8Array): void;
}

const { Deno, Bun } = globalThis as Loose;
const STREAMS = ["stdout", "stderr"] as const;
const CONSOLE = "log info debug warn error dir dirxml table trace assert group groupCollapsed"
  .split(" ");
/** A service may make a writer for each line. */
const MOST_WRITERS = 64;

const streamOf = (fd: unknown) => fd === 1 ? "stdout" : fd === 2 ? "stderr" : undefined;

/** What cannot be seen here, besides other threads and processes. */
export function unseenWrites(): string | undefined {
  if (runtime === "node") return nodeBinding() ? undefined : "functions of node:fs taken earlier";
  if (runtime === "bun") return "writers, and functions of console or node:fs, taken earlier";
  const owners = seesEarlierConsole() ? "Deno.stdout" : "console, Deno.stdout";
  return `Deno.stdout.writable, and functions of ${owners} or node:fs taken earlier`;
}

function dataOf(chunk: unknown, encoding?: unknown): string | Uint8Array {
  if (typeof chunk === "string") {
    const plain = typeof encoding !== "string" || /^(utf-?8|buffer)$/i.test(encoding);
    return plain ? chunk : Buffer.from(chunk, encoding as BufferEncoding);
  }
  if (types.isAnyArrayBuffer(chunk)) return new Uint8Array(chunk);
  if (!ArrayBuffer.isView(chunk)) return "";
  return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
}

/** What `fs` itself calls, and so also a `writeSync` that was imported by name. */
function nodeBinding(): object | undefined {
  // Asking is refused under the permission model, and is a warning with this flag.
  const flags = `${process.execArgv} ${variable("NODE_OPTIONS")}`;
  const warns = /pending.deprecation/.test(flags) || variable("NODE_PENDING_DEPRECATION");
  if (runtime !== "node" || enforcer === "Node" || warns) return undefined;
  return (process as Loose).binding?.("fs");
}

/** Tells `listener` of each write once, after it was made. Gives the undo. */
export function followWrites(hook: Hook, listener: Listener): () => void {
  let calls = 0;

  /** One way of writing may go through another. The innermost knows best what was written. */
  function innermost(report: (value: Loose) => void): Ending {
    const mine = ++calls;
    return (threw, value) => void (!threw && calls === mine && report(value));
  }

  /** A full pipe takes a part or nothing, and the writer comes again with the rest. */
  function counted(stream: StreamName, [data, second]: Loose[], encoding?: unknown) {
    return (count: unknown) => {
      if (typeof count !== "number" || count <= 0) return;
      const parts = Array.isArray(data) ? data : [data];
      const from = ArrayBuffer.isView(data) ? Number(second?.offset ?? second) || 0 : 0;
      let left = count;
      for (const part of parts) {
        const given = dataOf(part, encoding);
        const bytes = (typeof given === "string" ? Buffer.from(given) : given)
          .subarray(from, from + left);
        left -= bytes.length;
        listener.wrote(stream, bytes);
      }
    };
  }

  function whole(holder: object, key: string, stream: StreamName): Undo {
    return hook(
      holder,
      key,
      (_, [chunk, encoding]) => innermost(() => listener.wrote(stream, dataOf(chunk, encoding))),
    );
  }

  function descriptorWrite(holder: object, key: string): Undo {
    return hook(holder, key, (_, args) => {
      const stream = streamOf(args[0]);
      if (!stream) return;
      const report = counted(stream, args.slice(1), args[3]);
      // `fs` takes a callback, and Node's binding a request that holds one.
      const request = args.find((each) => typeof each?.oncomplete === "function");
      const [owner, at] = request ? [request, "oncomplete"] : [args, args.length - 1];
      const done = owner[at];
      if (typeof done !== "function") return innermost(report);
      calls++;
      owner[at] = function $pryem_call(this: unknown, ...results: unknown[]) {
        try {
          if (!results[0]) report(results[1]);
        } catch {
          // The service's callback must run, whatever became of its buffer.
        }
        return Reflect.apply(done, this, results);
      };
    });
  }

  function fileWrite(holder: object, key: string): Undo {
    return hook(holder, key, (_, [fd, data]) => {
      const stream = streamOf(fd);
      return stream && innermost(() => listener.wrote(stream, dataOf(data)));
    });
  }

  function descriptors(): Undo[] {
    const binding = nodeBinding();
    const [holder, writes, files] = binding
      ? [binding, ["writeBuffer", "writeBuffers", "writeString"], ["writeFileUtf8"]]
      : [fs, ["write", "writeSync", "writev", "writevSync"], ["writeFileSync", "appendFileSync"]];
    return [
      ...writes.map((key) => descriptorWrite(holder, key)),
      ...files.map((key) => fileWrite(holder, key)),
    ];
  }

  /** Beneath `write`, so that a reference to that which was bound earlier passes here too. */
  function processStream(name: StreamName): Undo[] {
    const stream: Loose = process[name];
    if (runtime === "bun") {
      const key = Object.getOwnPropertySymbols(stream)
        .find(({ description }) => description === "kWriteStreamFastPath");
      const sink = key && stream[key];
      return [whole(sink && typeof sink === "object" ? sink : stream, "write", name)];
    }
    return [
      whole(stream, "_write", name),
      hook(stream, "_writev", (_, [chunks]) =>
        innermost(() => {
          for (const each of chunks) listener.wrote(name, dataOf(each.chunk, each.encoding));
        })),
    ];
  }

  function denoStream(name: StreamName): Undo[] {
    return [
      hook(Deno[name], "writeSync", (_, args) => innermost(counted(name, args))),
      // A handler on the promise would hide its rejection, so the bytes count as they are offered.
      whole(Deno[name], "write", name),
    ];
  }

  function bunWriters(): Undo[] {
    const writers: Undo[] = [];
    return [
      () => undoAll(writers)(),
      hook(
        console,
        "write",
        (_, args) =>
          innermost(() => args.forEach((each) => listener.wrote("stdout", dataOf(each)))),
      ),
      hook(Bun, "write", (_, [to, data]) => {
        const stream = STREAMS.find((name) => Bun[name] === to) ?? streamOf(to);
        return stream && innermost(() => listener.wrote(stream, dataOf(data)));
      }),
      ...STREAMS.flatMap((name) => [
        whole(Bun[name], "write", name),
        hook(Bun[name], "writer", () => (threw, writer) => {
          if (threw) return;
          if (writers.push(whole(writer, "write", name)) > MOST_WRITERS) writers.shift()?.();
        }),
      ]),
    ];
  }

  /** Node's console writes to the process's streams. The others go round them. */
  function nativeConsole(): Undo[] {
    const earlier = seesEarlierConsole();
    // What a service put in their place on Deno ends in an earlier reference, or in a stream.
    const methods = CONSOLE.filter((method) =>
      !earlier || /^function \(\) \{ \[native code/.test(String((console as Loose)[method]))
    );
    return [
      earlier ? followEarlierConsole(listener) : undefined,
      ...methods.map((method) =>
        hook(console, method, (_, args) => innermost(() => listener.logged(method, args)))
      ),
    ];
  }

  // The streams come first: Bun makes slower ones if it finds `fs.write` replaced.
  return undoAll([
    ...STREAMS.flatMap(processStream),
    ...descriptors(),
    ...runtime === "deno" ? STREAMS.flatMap(denoStream) : [],
    ...runtime === "bun" ? bunWriters() : [],
    ...runtime === "node" ? [] : nativeConsole(),
  ]);
}
