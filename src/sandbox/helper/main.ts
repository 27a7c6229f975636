/** The helper's main thread. It runs no input, so it stays free to watch the Worker that does. */
import { writeSync } from "node:fs";
import process from "node:process";
import { die, type Program, residentBytes, startWorker } from "../../runtime/worker.ts";

const WATCH_MS = 10;

/** Passes bytes between the host and a Worker, until the host is gone or `memory` is passed. */
export function runHelper(program: Program, memory: number): void {
  let ceiling = Infinity, watched = 0;
  function end(why: string): void {
    try {
      writeSync(2, `${why}\n`);
    } finally {
      die();
    }
  }
  function watch(): void {
    watched = Date.now();
    if (residentBytes() > ceiling) end("out of memory");
  }
  const post = startWorker(program, (bytes) => {
    // The Worker first speaks when it has loaded its code, which is not the user's to pay for.
    if (ceiling === Infinity) ceiling = residentBytes() + memory;
    // A flood of messages could keep the timer from its turn.
    if (Date.now() - watched > WATCH_MS) watch();
    process.stdout.write(bytes);
  }, end);
  setInterval(watch, WATCH_MS);
  process.stdout.on("error", die);
  // The pipe ends however the host does. A copy, or all of a pooled buffer would be posted.
  process.stdin.on("data", (chunk: Uint8Array) => post(new Uint8Array(chunk)))
    .on("end", die).on("error", die).resume();
}
