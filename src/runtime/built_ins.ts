/** Reads the state of the runtime's own classes, which keep it behind getters and methods. */
import types from "node:util/types";
import { runtime } from "./runtime.ts";

const names = (text: string) => new Set(text.split(/\s+/));

/** Classes that can hold the service's data, so that no method without a budget may print them. */
const HOLDERS = names(`AbortController AbortSignal Blob CloseEvent CryptoKey CustomEvent ErrorEvent
  Event EventTarget File FormData Headers MessageEvent PerformanceEntry PerformanceMark
  PerformanceMeasure ProgressEvent PromiseRejectionEvent Request Response TextDecoder TextEncoder
  URL URLPattern URLSearchParams WeakRef`);
const OTHERS = names(`AsyncDisposableStack BroadcastChannel ByteLengthQueuingStrategy
  CompressionStream CountQueuingStrategy Crypto DecompressionStream DisposableStack DOMMatrix
  DOMMatrixReadOnly DOMPoint DOMPointReadOnly DOMQuad DOMRect DOMRectReadOnly EventSource FileReader
  GPUError ImageBitmap ImageData Lock MessageChannel MessagePort Navigator NavigatorUAData OffscreenCanvas
  Performance PerformanceObserver PerformanceResourceTiming PerformanceServerTiming
  PerformanceTiming ReadableByteStreamController ReadableStream ReadableStreamBYOBReader
  ReadableStreamBYOBRequest ReadableStreamDefaultController ReadableStreamDefaultReader
  TextDecoderStream TextEncoderStream TransformStream TransformStreamDefaultController WebSocket
  Worker WritableStream WritableStreamDefaultController WritableStreamDefaultWriter`);
const NAMESPACES = {
  Temporal: names(`Duration Instant PlainDate PlainDateTime PlainMonthDay PlainTime PlainYearMonth
    ZonedDateTime`),
  Intl: names(`Collator DateTimeFormat DisplayNames DurationFormat ListFormat Locale NumberFormat
    PluralRules RelativeTimeFormat Segmenter`),
  WebAssembly: names("Global Instance Memory Table"),
  Bun: names("Cookie CookieMap CryptoHasher"),
  Deno: names("PermissionStatus"),
};
/** Bun's classes that no global leads to. They are known by name, and by their native getters. */
const UNLISTED = names(`AsymmetricKeyObject BlockList DebugHTTPServer DebugHTTPSServer HTTPServer
  HTTPSServer KeyObject MIMEType SecretKeyObject ServerWebSocket SocketAddress Subprocess`);

/** The fields that say most come first. */
const FIRST = [...names("href origin method status statusText ok url headers name type size")];
/**
 * Getters that change their object: a body turns into a stream, a served request starts to listen
 * for an abort, a pull gets a buffer, a GPU wakes. Node's requests and responses hold theirs ready.
 */
const UNREAD = names(
  `byobRequest Navigator.gpu${runtime === "node" ? "" : " body Request.signal"}
  Subprocess.exited Subprocess.readable Subprocess.stderr Subprocess.stdin Subprocess.stdio
  Subprocess.stdout Subprocess.writable`,
);
/** A getter that only gives a private field. */
const PLAIN_GETTER = /^get \w+\(\) ?\{\s*return this(\.#\w+(\.\w+)?|\[[\w$]+\]);?\s*\}$/;
/** How Node's and Deno's getters check their receiver, and how Deno's give an event handler. */
const RUNTIME_IDIOM =
  /(assertBranded|brandCheck|validateThis\w+)\(this\b|new ERR_INVALID_THIS\(|\?\.handler ?\?\?/;

/** A class of the runtime that an object is an instance of. */
export interface BuiltIn {
  /** Such as `Event` or `Temporal.Instant`. */
  name: string;
  prototype: object;
  /** Whether an instance can hold data of any size. */
  holder: boolean;
}

function own(owner: unknown, key: PropertyKey): unknown {
  if (Object(owner) !== owner || types.isProxy(owner)) return undefined;
  return Object.getOwnPropertyDescriptor(owner, key)?.value;
}

const sourceOf = (callable: unknown) => Function.prototype.toString.call(callable);

function isNative(callable: unknown): boolean {
  const name = own(callable, "name");
  return typeof callable === "function" && typeof name === "string" && !name.startsWith("bound ") &&
    /\{\s*\[native code\]\s*\}\s*$/.test(sourceOf(callable));
}

function hasNativeGetter(prototype: object): boolean {
  return Object.values(Object.getOwnPropertyDescriptors(prototype)).some(({ get }) =>
    isNative(get)
  );
}

/** The runtime's class whose prototype this is. A class of the service with its name is none. */
export function builtInClass(prototype: object): BuiltIn | undefined {
  const tag = own(prototype, Symbol.toStringTag);
  if (runtime === "bun" && typeof tag === "string" && UNLISTED.has(tag)) {
    if (hasNativeGetter(prototype)) return { name: tag, prototype, holder: true };
  }
  const given = own(own(prototype, "constructor"), "name");
  if (typeof given !== "string") return undefined;
  const name = given.replace(/^_/, "");
  if (runtime === "bun" && UNLISTED.has(name) && hasNativeGetter(prototype)) {
    return { name, prototype, holder: true };
  }
  // Runtimes load these classes on first touch, so a global is read only when a name matches.
  if (HOLDERS.has(name) || OTHERS.has(name)) {
    if (own(Reflect.get(globalThis, name), "prototype") !== prototype) return undefined;
    return { name, prototype, holder: HOLDERS.has(name) };
  }
  for (const [space, members] of Object.entries(NAMESPACES)) {
    const found = members.has(name) && Reflect.get(globalThis, space)?.[name];
    if ((space === "Deno" || isNative(found)) && own(found, "prototype") === prototype) {
      return { name: `${space}.${name}`, prototype, holder: true };
    }
  }
}

/** The nearest class of the runtime in `chain`, which is an object and then its prototypes. */
export function builtInOf(chain: object[]): BuiltIn | undefined {
  // A prototype has none of the state.
  if (own(own(chain[0], "constructor"), "prototype") === chain[0]) return undefined;
  for (const prototype of chain.slice(1)) {
    const found = builtInClass(prototype);
    if (found) return found;
  }
}

/** Calls a method only if it is the engine's own. */
export function callNative({ prototype }: BuiltIn, key: string, value: object): unknown {
  const method = own(prototype, key);
  return isNative(method) ? Reflect.apply(method as () => unknown, value, []) : undefined;
}

/**
 * Node and Deno write many getters in JavaScript, and only the inspector knows a function's file.
 * Most are declared as Web IDL asks, enumerable and named `get x`, which neither a patch nor the
 * getter of a class put in their place is. The rest are known by their source.
 */
function isRuntimeGetter(key: string, { get, enumerable }: PropertyDescriptor): boolean {
  if (isNative(get)) return true;
  if (runtime === "bun") return false;
  if (enumerable && own(get, "name") === `get ${key}`) return true;
  return PLAIN_GETTER.test(sourceOf(get)) || RUNTIME_IDIOM.test(sourceOf(get));
}

/** Asked for its size, a `Bun.file` goes to the disk, and keeps that answer for good. */
function isBunFile(value: object, { name, prototype }: BuiltIn): boolean {
  return /^(Blob|File)$/.test(name) && !(value instanceof File) &&
    Reflect.get(prototype, "name", value) !== undefined;
}

/** What Deno's console shows of a stream, and no getter gives. */
function streamState(stream: object, { name }: BuiltIn): object {
  if (runtime !== "deno" || !/^(Readable|Writable)Stream$/.test(name)) return {};
  const slot = (description: string) => {
    const key = Object.getOwnPropertySymbols(stream).find((it) => it.description === description);
    return key && own(stream, key);
  };
  const state = slot("[[state]]");
  if (name === "WritableStream") return { state };
  return { state, supportsBYOB: slot("[[controller]]") instanceof ReadableByteStreamController };
}

/**
 * What the getters of the runtime's classes give for `chain[0]`. Where the service has put a getter
 * of its own in the place of one, the result has a getter, and it is left unrun.
 */
export function builtInFields(chain: object[], builtIn: BuiltIn): Record<string, unknown> {
  const [value] = chain;
  const options = callNative(builtIn, "resolvedOptions", value);
  if (options) return { ...options };
  const standard = new Set<string>();
  const getters = new Map<string, () => unknown>();
  const foreign = new Set<string>();
  for (const owner of chain.slice(0, -1)) {
    const name = owner === value ? undefined : builtInClass(owner)?.name;
    for (const key of Object.getOwnPropertyNames(owner)) {
      const descriptor = Object.getOwnPropertyDescriptor(owner, key)!;
      if (!descriptor.get || UNREAD.has(key) || UNREAD.has(`${name}.${key}`)) continue;
      if (/^([A-Z_]+|initialized)$/.test(key)) continue; // A constant, or Deno's flag on events.
      // The standard puts this one on each event, where nothing can replace it.
      const known = name || key === "isTrusted" && isNative(descriptor.get);
      if (known) standard.add(key);
      if (getters.has(key)) continue;
      getters.set(key, descriptor.get);
      if (!known || !isRuntimeGetter(key, descriptor)) foreign.add(key);
    }
  }
  if (runtime === "bun" && isBunFile(value, builtIn)) {
    standard.delete("size");
    standard.delete("lastModified");
  }
  const fields: Record<string, unknown> = {};
  for (const key of new Set([...FIRST.filter((key) => standard.has(key)), ...standard])) {
    const get = getters.get(key)!;
    const read = () => Reflect.apply(get, value, []);
    // One getter may read another, which a subclass has replaced.
    const reaches = (other: string) => other === key || sourceOf(get).includes(`this.${other}`);
    if ([...foreign].some(reaches)) {
      Object.defineProperty(fields, key, { get: read, enumerable: true, configurable: true });
      continue;
    }
    try {
      fields[key] = read();
    } catch {
      // It has none now, as with the headers of a request that Deno has answered.
    }
  }
  return Object.assign(fields, streamState(value, builtIn));
}
