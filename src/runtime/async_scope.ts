import { AsyncResource, createHook, executionAsyncId } from "node:async_hooks";
import process from "node:process";
import v8 from "node:v8";
import { createContext, Script } from "node:vm";
import { runtime } from "./runtime.ts";
import { skipCaptureCallback } from "./uncaught/capture.ts";

/** More scopes than the call stack has room for. */
const DEEPEST = 20_000;
/** V8 can crash when a hard stop lands in a promise hook, so a loop must not keep one on. */
const MOST_WATCHED = 20_000;

/** Whether an enabled AsyncLocalStorage taxes every promise of the process, as before Node 24. */
export const storageIsCostly: boolean = runtime === "node" &&
  Number.parseInt(process.versions.node) < 24;

/**
 * Runs `job`, then puts every async context back as it was, the host's own too. A deadline skips
 * the `finally` blocks that would have done so.
 */
export function isolated<T>(job: () => T): T {
  const scope = new AsyncResource("pryem", { requireManualDestroy: true });
  try {
    return scope.runInAsyncScope(() => {
      try {
        return job();
      } finally {
        if (runtime === "node" && executionAsyncId() !== scope.asyncId()) leaveScopesAbove(scope);
      }
    });
  } finally {
    scope.emitDestroy();
  }
}

/**
 * Node aborts when it finds an async id left on its stack, as after a stop inside
 * `runInAsyncScope`. No API pops one, but the hook after a promise's reaction pops the id that the
 * promise has by then. So each stale id is given to a promise that had none, in a context whose
 * microtasks run at once.
 */
function leaveScopesAbove(scope: AsyncResource): void {
  const id = scope.asyncId();
  const key = Object.getOwnPropertySymbols(scope).find((key) =>
    key.description === "async_id_symbol"
  );
  const hook = createHook({ init() {} }).enable();
  try {
    const context = createContext({ key, executionAsyncId }, { microtaskMode: "afterEvaluate" });
    const pop = new Script(`{
      const promise = Promise.resolve().then(() => { promise[key] = executionAsyncId(); });
      promise[key] = 0;
    }`);
    for (let left = DEEPEST; left > 0 && executionAsyncId() !== id; left--) {
      pop.runInContext(context);
    }
  } finally {
    hook.disable();
  }
  if (executionAsyncId() !== id) clearAsyncIds();
}

/** Recovery from a handled exception empties the whole stack, the service's own scopes included. */
function clearAsyncIds(): void {
  const emit = Object.getOwnPropertyDescriptor(process, "emit");
  const value = (event: string) => {
    if (event === "uncaughtExceptionMonitor") skipCaptureCallback();
    return true;
  };
  Reflect.defineProperty(process, "emit", { value, configurable: true });
  try {
    Reflect.get(process, "_fatalException")(new Error("pryem stopped a callback at its deadline."));
  } finally {
    if (emit) Reflect.defineProperty(process, "emit", emit);
    else Reflect.deleteProperty(process, "emit");
  }
}

/**
 * Runs `job` and names the promises that it is behind although their rejection would be announced
 * in another context. Node 20 announces in the context that made the promise, so these are the
 * ones that `job` settles; later Nodes in the context that rejects it, so these are the ones that
 * `job` leaves pending. Deno and Bun have no hook that can be taken off again.
 */
export function watchPromises<T>(job: () => T, found: (promise: object) => void): T {
  if (runtime !== "node") return job();
  const made = new Set<object>();
  let left = MOST_WATCHED;
  const stop = v8.promiseHooks.createHook({
    init(promise, parent) {
      if (--left === 0) stop();
      // One with a parent is settled by a reaction, which has the context of its own.
      if ((storageIsCostly || !parent) && made.size < 10_000) made.add(promise);
    },
    settled(promise) {
      if (!made.delete(promise) && storageIsCostly && made.size < 10_000) found(promise);
    },
  });
  try {
    return job();
  } finally {
    if (left > 0) stop();
    if (!storageIsCostly) made.forEach((promise) => found(promise));
  }
}
