import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { clearImmediate, clearTimeout, setImmediate, setTimeout } from "node:timers";
import { type Method, overlay, undoAll } from "../overlay.ts";
import { runtime } from "../runtime.ts";
import { Stamp } from "../stamp.ts";
import { catchOnBun, followPromisesOnBun } from "./bun.ts";
import { skipCaptureCallback } from "./capture.ts";
import type { Claims, Report } from "./claims.ts";
import { closeFilesOnBun, closeIfDroppedFile } from "./files.ts";
import {
  followIfServer,
  followIo,
  followNativesOnBun,
  followSignalsOnDeno,
  watchEmitters,
} from "./io.ts";

/**
 * Diverts claimed throws and rejections before the host's handlers and the runtime's default see
 * them, leaves all others on their usual way, and gives the undo.
 */
export function catchUncaught(claims: Claims): () => void {
  const parts = {
    deno: [catchOnDeno, guardDenoTimers, followIo, followSignalsOnDeno],
    node: [catchOnNode, guardMicrotasks, followOnNode],
    bun: [
      catchOnBun,
      followPromisesOnBun,
      guardMicrotasks,
      closeFilesOnBun,
      followIo,
      followNativesOnBun,
    ],
  };
  return undoAll(parts[runtime].map((install) => install(claims)));
}

/** A rejection that a session was told of. A WeakSet of a million takes seconds to fill. */
class Taken extends Stamp {
  #taken = true;

  static has(promise: unknown): boolean {
    return promise instanceof Object && #taken in promise;
  }

  static add(promise: unknown): void {
    if (promise instanceof Object && Object.isExtensible(promise) && !(#taken in promise)) {
      new Taken(promise);
    }
  }
}

/** Node announces every failure by `process.emit`, and takes `true` for handled. */
function catchOnNode(claims: Claims): (() => void) | undefined {
  let anyTaken = false;
  // --unhandled-rejections=strict announces a rejection twice, as an exception first.
  let announced = false;
  // Since Node 24 a throw in a tick leaves its context behind as the default for the whole process,
  // which would make every connection that the service accepts later a session's work.
  const leaksContext = !("enabled" in new AsyncLocalStorage());
  const when = () => anyTaken || claims.possible();
  return overlay(process, "emit", when, (emit) =>
    function (...args) {
      const [event, error, detail] = args;
      if (event === "rejectionHandled" && Taken.has(error)) return true;
      const rejection = event === "unhandledRejection";
      const monitor = event === "uncaughtExceptionMonitor";
      const failure = rejection || monitor || event === "uncaughtException";
      const report = failure && claims.claim(error, rejection ? detail : undefined);
      if (!report) return Reflect.apply(emit, this, args);
      if (monitor || (rejection && !announced)) report(error);
      if (monitor || rejection) announced = monitor && detail === "unhandledRejection";
      const last = monitor ? skipCaptureCallback() : !rejection;
      if (last && leaksContext && detail === "uncaughtException") claims.leave();
      if (rejection) Taken.add(detail);
      anyTaken ||= rejection;
      return true;
    });
}

function followOnNode(claims: Claims): () => void {
  return watchEmitters(claims, (emitter) => {
    followIfServer(claims, emitter);
    closeIfDroppedFile(claims, emitter);
  });
}

interface FailureEvent extends Event {
  error?: unknown;
  reason?: unknown;
  promise?: unknown;
}

/** Deno announces every failure by the global `dispatchEvent`; `process` listens to that too. */
function catchOnDeno(claims: Claims): (() => void) | undefined {
  return overlay(globalThis, "dispatchEvent", claims.possible, (dispatch) =>
    function (...args) {
      const event: FailureEvent | undefined = args[0];
      const thrown = event?.type === "error" && "error" in event;
      const rejected = event?.type === "unhandledrejection" && "reason" in event;
      const error = thrown ? event.error : event?.reason;
      const report = (thrown || rejected) && claims.claim(error, event.promise);
      if (!report) return Reflect.apply(dispatch, this, args);
      event.preventDefault();
      report(error);
      return false;
    });
}

function guarded(callback: Method, report: Report | undefined): Method {
  if (!report || typeof callback !== "function") return callback;
  return function (...args) {
    try {
      return Reflect.apply(callback, this, args);
    } catch (error) {
      report(error);
    }
  };
}

/** Bun and Node 20 have left a microtask's context by the time they announce its throw. */
function guardMicrotasks(claims: Claims): (() => void) | undefined {
  const wrap = (queue: Method): Method => (job) => queue(guarded(job, claims.current()));
  return overlay(globalThis, "queueMicrotask", claims.current, wrap);
}

/**
 * Deno does the same for timers. Their constructors assign the callback, so a setter on the
 * prototype meets every timer, also one made through an import of node:timers.
 */
function guardDenoTimers(claims: Claims): () => void {
  const timeout = setTimeout(() => {});
  const immediate = setImmediate(() => {});
  clearTimeout(timeout);
  clearImmediate(immediate);
  const slots = [[timeout, "_onTimeout"], [immediate, "_onImmediate"]] as const;
  return undoAll(slots.map(([sample, key]) => {
    const prototype = Object.getPrototypeOf(sample);
    if (key in prototype) return undefined;
    Reflect.defineProperty(prototype, key, {
      configurable: true,
      set(callback: Method) {
        const value = guarded(callback, claims.current());
        const plain = { value, writable: true, enumerable: true, configurable: true };
        Reflect.defineProperty(this, key, plain);
      },
    });
    return () => void Reflect.deleteProperty(prototype, key);
  }));
}
