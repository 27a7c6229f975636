/** The sandbox's Worker, from both sides. */
import process from "node:process";
import threads from "node:worker_threads";
import { runtime } from "./runtime.ts";

// deno-lint-ignore no-explicit-any
const scope = globalThis as any;
const NAME = "pryem-sandbox";

type Take = (bytes: Uint8Array) => void;

/** What the helper and its Worker run: a module, or the text of a script that needs no file. */
export type Program = { url: string } | { text: string };

/** Starts `program` as a Worker, and gives what posts to it. */
export function startWorker(program: Program, take: Take, fail: (why: string) => void): Take {
  if (runtime === "deno") {
    const url = "url" in program
      ? program.url
      : URL.createObjectURL(new Blob([program.text], { type: "text/javascript" }));
    const options = { type: "module", name: NAME, deno: { permissions: "none" } };
    const worker = new scope.Worker(url, options);
    worker.onmessage = ({ data }: { data: Uint8Array }) => take(data);
    worker.onerror = ({ message }: { message: string }) => fail(message);
    return (bytes) => worker.postMessage(bytes);
  }
  const worker = "url" in program
    ? new threads.Worker(new URL(program.url), { workerData: NAME })
    : new threads.Worker(program.text, { workerData: NAME, eval: true });
  worker.on("message", take).on("error", (error) => fail(String(error)))
    .on("exit", () => fail("its Worker exited"));
  return (bytes) => worker.postMessage(bytes);
}

export function isSandboxWorker(): boolean {
  return (runtime === "deno" ? scope.name : threads.workerData) === NAME;
}

/** In the Worker: listens to the helper, and gives what posts to it. */
export function joinHelper(take: Take): Take {
  if (runtime !== "deno") {
    const port = threads.parentPort!.on("message", take);
    return (bytes) => port.postMessage(bytes);
  }
  scope.addEventListener("message", ({ data }: { data: Uint8Array }) => take(data));
  return scope.postMessage.bind(scope);
}

/** In the Worker: takes what is written to the standard streams, which carry the helper's frames. */
export function divertStreams(write: (stream: "stdout" | "stderr", text: string) => void): void {
  for (const name of ["stdout", "stderr"] as const) {
    const take = (chunk: string | Uint8Array) => {
      write(name, typeof chunk === "string" ? chunk : new TextDecoder().decode(chunk));
      return chunk.length;
    };
    process[name].write = (chunk: string | Uint8Array, ...rest: unknown[]) => {
      take(chunk);
      const done = rest.at(-1);
      if (typeof done === "function") queueMicrotask(() => done());
      return true;
    };
    if (runtime !== "deno") continue;
    scope.Deno[name].writeSync = take;
    scope.Deno[name].write = (chunk: Uint8Array) => Promise.resolve(take(chunk));
  }
}

/** This thread's buffers, with those that are not resident because nothing has written to them. */
export function bufferBytes(): number {
  return (runtime === "deno" ? scope.Deno.memoryUsage() : process.memoryUsage()).external;
}

/** The resident memory of the whole process. */
export function residentBytes(): number {
  return runtime === "deno" ? scope.Deno.memoryUsage().rss : process.memoryUsage.rss();
}

/** Ends this process and what it has started, without waiting for a Worker as Node's exit does. */
export function die(): void {
  if (runtime === "deno") scope.Deno.exit(1);
  try {
    process.kill(-process.pid, "SIGKILL");
  } finally {
    process.kill(process.pid, "SIGKILL");
  }
}
