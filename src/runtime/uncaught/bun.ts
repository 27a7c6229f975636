import { EventEmitter } from "node:events";
import process from "node:process";
import { setImmediate } from "node:timers";
import { type Method, overlay, undoAll } from "../overlay.ts";
import type { Claims } from "./claims.ts";

const MONITOR = "uncaughtExceptionMonitor";
const REJECTION = "unhandledRejection";
const METHODS = [
  "on",
  "once",
  "addListener",
  "prependListener",
  "prependOnceListener",
  "off",
  "removeListener",
  "removeAllListeners",
  "listeners",
  "rawListeners",
  "listenerCount",
  "emit",
] as const;

/**
 * Bun calls the listeners of `process` from native code, all of them and without `process.emit`.
 * So the host's listeners for two events wait on an emitter of ours, where its calls of
 * `process.on` and the like find them, and one listener of ours decides what they hear.
 */
export function catchOnBun(claims: Claims): () => void {
  const native = Object.create(null) as EventEmitter;
  for (const name of METHODS) native[name] = (process[name] as Method).bind(process) as never;
  const held = new EventEmitter().setMaxListeners(0);
  const mode = rejectionMode();
  let active = true;
  let announced = false;

  function tellHost(event: string, args: unknown[]): boolean {
    const listeners = held.rawListeners(event);
    for (const listener of listeners) Reflect.apply(listener, process, args);
    return listeners.length > 0;
  }

  function onException(error: unknown, kind: string): void {
    const report = claims.claim(error);
    const twice = mode === "strict" && kind === REJECTION;
    if (!report) {
      if (twice && !held.listenerCount(REJECTION)) stepAside();
      return void tellHost(MONITOR, [error, kind]);
    }
    announced = twice;
    report(error);
    // Bun looks for this callback after the monitors, and then calls no listener.
    if (process.hasUncaughtExceptionCaptureCallback()) return;
    process.setUncaughtExceptionCaptureCallback(() => {
      process.setUncaughtExceptionCaptureCallback(null);
    });
  }

  function onRejection(reason: unknown, promise: unknown): void {
    const report = claims.claim(reason, promise);
    if (report) {
      if (!announced) report(reason);
      announced = false;
      return;
    }
    if (tellHost(REJECTION, [reason, promise]) || native.listenerCount(REJECTION) > 1) return;
    // In these modes Bun has done its part whether or not anyone listens.
    if (mode === "strict" || mode === "warn" || mode === "none") return;
    // Only our listening kept Bun from its default: step aside, and let it happen again.
    stepAside();
    Promise.reject(reason);
  }

  function stepAside(): void {
    native.off(REJECTION, onRejection);
    setImmediate(() => {
      if (active) native.off(REJECTION, onRejection).on(REJECTION, onRejection);
    }).unref();
  }

  for (const event of [MONITOR, REJECTION]) move(event, native, held);
  native.on(MONITOR, onException);
  native.on(REJECTION, onRejection);
  const undos = METHODS.map((name) =>
    overlay(process, name, () => true, (method) =>
      function (...args) {
        if (!active || (args[0] !== MONITOR && args[0] !== REJECTION)) {
          return Reflect.apply(method, this, args);
        }
        const result = Reflect.apply(held[name], held, args);
        return result === held ? process : result;
      })
  );
  return undoAll([...undos, () => {
    active = false;
    native.off(MONITOR, onException);
    native.off(REJECTION, onRejection);
    for (const event of [MONITOR, REJECTION]) move(event, held, native);
  }]);
}

/**
 * Bun drops the context when a rejection passes along a chain with no handler for it, and never
 * has one for a native promise. So a session's chains always get a handler, which runs in
 * its context, and the promises of its requests are marked.
 */
export function followPromisesOnBun(claims: Claims): () => void {
  const then = (method: Method): Method =>
    function (onValue, onError) {
      const handle = typeof onError === "function" ? onError : rethrow;
      return claims.adopt(method.call(this, onValue, (error: unknown) => handle(error)));
    };
  const fetch = (method: Method): Method =>
    Object.setPrototypeOf((...args: unknown[]) => claims.adopt(method(...args)), method);
  return undoAll([
    overlay(Promise.prototype, "then", claims.current, then),
    overlay(globalThis, "fetch", claims.current, fetch),
  ]);
}

function rethrow(error: unknown): never {
  throw error;
}

function move(event: string, from: EventEmitter, to: EventEmitter): void {
  for (const raw of from.rawListeners(event) as (Method & { listener?: Method })[]) {
    from.off(event, raw.listener ?? raw);
    if (raw.listener) to.once(event, raw.listener);
    else to.on(event, raw);
  }
}

function rejectionMode(): string | undefined {
  return [...process.execArgv.join(" ").matchAll(/--unhandled-rejections[= ](\S+)/g)].at(-1)?.[1];
}
