/**
 * `Deno.serve`, `Bun.serve` and Deno's `fetch` report to no diagnostics channel. These wrappers
 * report for them, on channels, so that any copy of pryem in the process can listen.
 */
import { channel } from "node:diagnostics_channel";
import { isPromise, isProxy } from "node:util/types";
import { runtime } from "../runtime.ts";
import {
  failureOf,
  field,
  type HeaderList,
  textField,
  type WebReaders,
  webReaders,
} from "./fields.ts";

/** The same object is published at the start and at the end. */
export interface NativeCall {
  direction: "in" | "out";
  method: string;
  url: string;
  pattern: string | undefined;
  headers(): HeaderList;
  status: number | undefined;
  failure: string | undefined;
}

type Callable = (this: unknown, ...args: unknown[]) => unknown;
type Options = Record<string, unknown>;

export const NATIVE_START = "pryem.request.start", NATIVE_END = "pryem.request.end";
const started = channel(NATIVE_START), ended = channel(NATIVE_END);
const WRAPPED = Symbol.for("pryem.serve.wrapped");
const { then } = Promise.prototype;

/** The name of this runtime's own server, if it has one. */
export const NATIVE_SERVER: string | undefined =
  { deno: "Deno.serve", bun: "Bun.serve", node: undefined }[runtime];
const namespace = () => Reflect.get(globalThis, runtime === "deno" ? "Deno" : "Bun");

export const serveIsWrapped = (): boolean => WRAPPED in namespace();

/** A promise is passed on as a new one, so that a rejection that nobody handles stays unhandled. */
function reported(call: NativeCall, web: WebReaders, job: () => unknown): unknown {
  const answered = (response: unknown) => {
    // A handler of Bun's gives nothing once it has upgraded to a WebSocket.
    call.status = response === undefined && runtime === "bun" ? 101 : web.status(response);
    ended.publish(call);
    return response;
  };
  const failed = (error: unknown) => {
    call.failure = failureOf(error, call.direction === "in" ? "threw" : "failed");
    ended.publish(call);
    throw error;
  };
  started.publish(call);
  let result;
  try {
    result = job();
  } catch (error) {
    failed(error);
  }
  return isPromise(result) ? then.call(result, answered, failed) : answered(result);
}

function watchable(handler: unknown, web: WebReaders, pattern?: string): unknown {
  if (typeof handler !== "function") return handler;
  const standIn = function (this: unknown, ...args: unknown[]) {
    if (!started.hasSubscribers) return Reflect.apply(handler, this, args);
    const request = args[0];
    const call: NativeCall = {
      direction: "in",
      method: web.method(request) ?? "",
      url: web.url(request) ?? "",
      pattern,
      headers: () => web.list(web.headers(request)),
      status: undefined,
      failure: undefined,
    };
    return reported(call, web, () => Reflect.apply(handler, this, args));
  };
  // Deno passes a handler only as many arguments as it declares.
  return Object.defineProperty(standIn, "length", { value: handler.length });
}

const isRecord = (value: unknown): value is Options =>
  typeof value === "object" && !!value && Object.getPrototypeOf(value) === Object.prototype;
const mapValues = (record: Options, change: (value: unknown, key: string) => unknown) =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value, key)]));

/** The service's own object stays as it is. It may be frozen, or an instance with getters. */
function watchableOptions(given: unknown, web: WebReaders): unknown {
  if (typeof given !== "object" || !given) return watchable(given, web);
  const options = given as Options, copy: Options = {};
  const read = (key: string) => {
    const value = options[key];
    if (key === "fetch" || key === "handler") return watchable(value, web);
    if (key !== "routes" || !isRecord(value)) return value;
    return mapValues(
      value,
      (route, pattern) =>
        isRecord(route)
          ? mapValues(route, (handler) => watchable(handler, web, pattern))
          : watchable(route, web, pattern),
    );
  };
  for (let from = given; from && from !== Object.prototype; from = Object.getPrototypeOf(from)) {
    for (const key of Object.getOwnPropertyNames(from)) {
      if (Object.hasOwn(copy, key)) continue;
      Object.defineProperty(copy, key, { get: () => read(key), enumerable: true });
    }
  }
  return copy;
}

/** For a preload: a server's handler is out of reach once the server has started. */
export function wrapServe(): void {
  if (!NATIVE_SERVER || serveIsWrapped()) return;
  const web = webReaders(), owner = namespace();
  const wrap = (original: Callable): Callable =>
    new Proxy(original, {
      apply(target, self, args) {
        const server = Reflect.apply(target, self, args.map((each) => watchableOptions(each, web)));
        // Bun's `reload` takes new handlers. All servers of a kind share it.
        const shared = runtime === "bun" && server && Object.getPrototypeOf(server);
        const reload = field(shared, "reload");
        if (typeof reload === "function" && !isProxy(reload)) {
          Reflect.set(shared, "reload", wrap(reload as Callable));
        }
        return server;
      },
    });
  if (Reflect.set(owner, "serve", wrap(owner.serve))) {
    Reflect.defineProperty(owner, WRAPPED, { value: true });
  }
}

let fetchUsers = 0, restoreFetch = () => {};

function replaceFetch(): () => void {
  const original = field(globalThis, "fetch"), web = webReaders();
  if (typeof original !== "function") return () => {};
  // The service may keep the stand-in, which then only forwards.
  let active = true;
  const standIn = new Proxy(original, {
    apply(target, self, args) {
      const job = () => Reflect.apply(target, self, args), [input, init] = args;
      if (!active) return job();
      const call: NativeCall = {
        direction: "out",
        method: (textField(init, "method") ?? web.method(input) ?? "GET").toUpperCase(),
        url: typeof input === "string" ? input : web.href(input) ?? web.url(input) ?? "",
        pattern: undefined,
        headers: () => web.list(field(init, "headers") ?? web.headers(input)),
        status: undefined,
        failure: undefined,
      };
      return /^https?:/i.test(call.url) ? reported(call, web, job) : job();
    },
  });
  Reflect.set(globalThis, "fetch", standIn);
  return () => {
    active = false;
    if (field(globalThis, "fetch") === standIn) Reflect.set(globalThis, "fetch", original);
  };
}

/** Makes `fetch` report where it does not by itself. Returns what undoes that. */
export function wrapFetch(): () => void {
  if (runtime !== "deno") return () => {};
  if (!fetchUsers++) restoreFetch = replaceFetch();
  return () => void (--fetchUsers || restoreFetch());
}
