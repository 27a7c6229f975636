/** Carries a session's work across the I/O for which a runtime loses the async context. */
import crypto from "node:crypto";
import { EventEmitter } from "node:events";
import { setTimeout } from "node:timers";
import { type Method, overlay, undoAll } from "../overlay.ts";
import type { Claims, Resume } from "./claims.ts";

/**
 * The emitters that stand for I/O, by name, because loading all their modules would hold the
 * service. Any other emitter works for whoever calls `emit`.
 */
const IO_CLASSES = new Set([
  "ChildProcess",
  "ClientHttp2Session",
  "ClientHttp2Stream",
  "ClientRequest",
  "FSWatcher",
  "Http2Session",
  "Http2Stream",
  "IncomingMessage",
  "Server",
  "Socket",
  "StatWatcher",
  "Worker",
]);

/** Events that hand over a new connection or message, which belongs where its source does. */
const HANDING_OVER = new Set(["connection", "secureConnection", "request", "response", "stream"]);

function descendsFrom(emitter: object, names: Set<string>): boolean {
  for (let each = emitter; (each = Object.getPrototypeOf(each));) {
    if (names.has(each.constructor?.name)) return true;
  }
  return false;
}

/** Calls back as part of some work. A throw is announced only after the context has been left. */
function resuming(claims: Claims, resume: Resume, callback: Method): Method {
  return function (...args) {
    return resume(() => {
      try {
        return Reflect.apply(callback, this, args);
      } catch (error) {
        throw claims.adopt(error);
      }
    });
  };
}

function follow(claims: Claims, emitter: object): void {
  const resume = claims.capture();
  if (!resume || Object.hasOwn(emitter, "emit")) return;
  const value = resuming(claims, resume, function (event, ...args) {
    // An HTTP agent takes the socket back, and its next user may be the service.
    if (event === "free" && this.emit === value) delete this.emit;
    if (HANDING_OVER.has(event) && args[0] instanceof EventEmitter) follow(claims, args[0]);
    return Object.getPrototypeOf(emitter).emit.call(this, event, ...args);
  });
  Reflect.defineProperty(emitter, "emit", { value, writable: true, configurable: true });
}

/** Shows `found` each emitter that a session's work constructs, however its module was imported. */
export function watchEmitters(claims: Claims, found: (emitter: EventEmitter) => void): () => void {
  const { prototype } = EventEmitter;
  const key = "_maxListeners";
  if (key in prototype) {
    return undoAll([overlay(EventEmitter, "init", claims.current, (init) =>
      function (...args) {
        found(this);
        return Reflect.apply(init, this, args);
      })]);
  }
  // Bun's constructor calls no `init`, but it assigns this.
  Reflect.defineProperty(prototype, key, {
    configurable: true,
    set(value) {
      const plain = { value, writable: true, enumerable: true, configurable: true };
      Reflect.defineProperty(this, key, plain);
      if (claims.current()) found(this);
    },
  });
  return () => {
    if (Object.getOwnPropertyDescriptor(prototype, key)?.set) {
      Reflect.deleteProperty(prototype, key);
    }
  };
}

export function followIo(claims: Claims): () => void {
  return watchEmitters(claims, (emitter) => {
    if (descendsFrom(emitter, IO_CLASSES)) follow(claims, emitter);
  });
}

const SERVERS = new Set(["Server"]);

/** Node loses the context only for the connections that a server accepts. */
export function followIfServer(claims: Claims, emitter: EventEmitter): void {
  if (descendsFrom(emitter, SERVERS)) follow(claims, emitter);
}

/** Deno times these signals with a timer that has no context. */
export function followSignalsOnDeno(claims: Claims): (() => void) | undefined {
  return overlay(AbortSignal, "timeout", claims.current, (timeout) =>
    function (...args) {
      const [ms] = args;
      const usual = typeof ms === "number" && ms >= 0 && ms < 2 ** 31;
      if (!usual || !claims.current()) return Reflect.apply(timeout, this, args);
      const controller = new AbortController();
      const abort = () => controller.abort(new DOMException("Signal timed out.", "TimeoutError"));
      setTimeout(abort, ms).unref();
      return controller.signal;
    });
}

const CRYPTO_CALLS = [
  "checkPrime",
  "generateKey",
  "generateKeyPair",
  "generatePrime",
  "hkdf",
  "pbkdf2",
  "randomBytes",
  "randomFill",
  "randomInt",
  "scrypt",
  "sign",
  "verify",
];
const FILE_CALLS = ["arrayBuffer", "bytes", "delete", "json", "stat", "text", "unlink", "write"];

/** Bun's native callbacks throw, and its native promises reject, in no context. */
export function followNativesOnBun(claims: Claims): () => void {
  const callingBack = (method: Method): Method =>
    Object.setPrototypeOf(function (this: unknown, ...args: unknown[]) {
      const [resume, last] = [claims.capture(), args.at(-1)];
      if (resume && typeof last === "function") {
        args[args.length - 1] = resuming(claims, resume, last as Method);
      }
      return Reflect.apply(method, this, args);
    }, method);
  return undoAll([
    ...CRYPTO_CALLS.map((key) => overlay(crypto, key, claims.current, callingBack)),
    ...FILE_CALLS.map((key) => adoptResults(claims, Blob.prototype, key)),
    adoptResults(claims, Reflect.get(globalThis, "Bun"), "write"),
  ]);
}

/** These properties can be assigned but not overlaid, so the service's calls pass through. */
function adoptResults(claims: Claims, owner: object, key: string): (() => void) | undefined {
  const method = Object.getOwnPropertyDescriptor(owner, key)?.value;
  if (typeof method !== "function") return undefined;
  const standIn = new Proxy(method, { apply: (...call) => claims.adopt(Reflect.apply(...call)) });
  Reflect.set(owner, key, standIn);
  return () => void (Reflect.get(owner, key) === standIn && Reflect.set(owner, key, method));
}
