import { AsyncLocalStorage } from "node:async_hooks";
import type { Origin, Sink } from "./origin.ts";

/** The output and the failures of one session. */
export interface Attribution {
  origin(sink: Sink): Origin;
  close(): void;
}

const storage = new AsyncLocalStorage<Sink | undefined>();

/** Starts the attribution of one session. */
export function attribute(): Attribution {
  return { origin: (sink) => ({ run: (job) => storage.run(sink, job), blame() {} }), close() {} };
}

/** The sink of the request whose work is running now. */
export function currentSink(): Sink | undefined {
  return storage.getStore();
}

/** Runs `job` outside any origin. */
export function asHost<T>(job: () => T): T {
  return storage.getStore() ? storage.run(undefined, job) : job();
}
