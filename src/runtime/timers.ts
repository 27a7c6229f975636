import { builtin } from "./builtin.ts";
import { runtime } from "./runtime.ts";

// Taken now, so that a host's fake timers, or a later patch, do not reach pryem's own. On Deno and
// Bun `node:timers` has the same functions, at the price of loading it.
const { setTimeout, setInterval, clearTimeout, setImmediate } = runtime === "node"
  ? builtin("node:timers")
  : globalThis as unknown as ReturnType<typeof builtin<"node:timers">>;

/** The longest wait that a timer takes: a longer one would fire at once. */
const MAX_DELAY = 2 ** 31 - 1;

function schedule(ms: number, job: () => void, keepAlive: boolean): () => void {
  if (ms > MAX_DELAY) return () => {};
  const timer = setTimeout(job, ms);
  if (!keepAlive) timer.unref();
  return () => clearTimeout(timer);
}

/** Calls `job` after `ms` without keeping the process alive. Returns what cancels it. */
export function after(ms: number, job: () => void): () => void {
  return schedule(ms, job, false);
}

/** Like `after`, for when the host's own code waits for it: the process stays alive meanwhile. */
export function hold(ms: number, job: () => void): () => void {
  return schedule(ms, job, true);
}

/** Waits for `ms`, and rejects with the signal's reason if it aborts first. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const slept = new Promise<void>((resolve) =>
    timer = setTimeout(resolve, Math.min(ms, MAX_DELAY))
  );
  return abortable(slept, signal).finally(() => clearTimeout(timer));
}

/** Like `sleep`, without keeping the process alive. */
export function rest(ms: number, signal: AbortSignal): Promise<void> {
  let cancel: () => void;
  return abortable(new Promise<void>((resolve) => cancel = after(ms, resolve)), signal).finally(
    () => cancel(),
  );
}

/** Lets the event loop turn once. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Settles as `work` does, or rejects with the signal's reason if it aborts first. */
export function abortable<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Keeps the process alive, as a listener would, until the returned function is called. */
export function stayAlive(): () => void {
  const timer = setInterval(() => {}, MAX_DELAY);
  return () => clearTimeout(timer);
}
