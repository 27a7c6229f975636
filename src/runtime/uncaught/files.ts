/**
 * Node 26 and Bun throw, in no one's context, when they collect a `FileHandle` that is still open.
 * So a session's handles are closed for it, and the session is told.
 */
import type { EventEmitter } from "node:events";
import { type Method, overlay } from "../overlay.ts";
import type { Claims, Report } from "./claims.ts";

interface NativeHandle {
  fd: number;
  close(): Promise<void>;
}

function leakOf(file: string): Error {
  const error = new Error(`A FileHandle (${file}) was dropped while open. It has been closed.`);
  error.stack = String(error);
  return error;
}

/** By name, because the class is not exported, and on Node 20 only mixes `EventEmitter` in. */
function isFileHandle(value: object): boolean {
  return value?.constructor?.name === "FileHandle";
}

const dropped = new FinalizationRegistry<[NativeHandle, Report]>(([native, report]) => {
  const { fd } = native;
  // One that was sent to another thread has no descriptor left.
  if (fd >= 0) native.close().then(() => report(leakOf(`descriptor ${fd}`)), () => {});
});

/** Node complains when the native half is collected, so it is held until the other has gone. */
export function closeIfDroppedFile(claims: Claims, handle: EventEmitter): void {
  const report = isFileHandle(handle) && claims.current();
  if (!report) return;
  // Its constructor has yet to finish.
  queueMicrotask(() => {
    const key = Object.getOwnPropertySymbols(handle).find((key) => key.description === "kHandle");
    const native = key && Reflect.get(handle, key);
    if (typeof native?.close !== "function") return;
    dropped.register(handle, [native, report], handle);
    handle.once("close", () => dropped.unregister(handle));
  });
}

/**
 * Bun's finalizer closes the descriptor, and then reads the path for its error. Throwing there puts
 * an error of the session's in its place, and leaves it to Bun to know whether the file is open.
 */
export function closeFilesOnBun(claims: Claims): (() => void) | undefined {
  const wrap = (register: Method): Method =>
    function (target, held, token) {
      if (typeof held?.fd !== "number" || !isFileHandle(target) || !claims.current()) {
        return register.call(this, target, held, token);
      }
      const error = claims.adopt(leakOf(String(held.path ?? `descriptor ${held.fd}`)));
      return register.call(this, target, throwingPath(held, error), token);
    };
  return overlay(FinalizationRegistry.prototype, "register", claims.current, wrap);
}

/** Apart from its caller, whose scope would keep the handle alive. */
function throwingPath(held: object, error: Error): object {
  return {
    ...held,
    get path(): never {
      throw error;
    },
  };
}
