// Runs inside each runtime: an instance of each of its classes.
const form = new FormData();
form.append("user", "ann");
form.append("upload", new File(["abc"], "a.txt"));
const hmac = { name: "HMAC", hash: "SHA-256" };
const zoned = () => Temporal.ZonedDateTime.from("2024-05-06T07:08:09+02:00[Europe/Paris]");

/** What a class needs to be made, where it cannot be made of nothing. */
const ARGUMENTS = {
  Blob: [["abc"], { type: "a/b" }],
  BroadcastChannel: ["news"],
  ByteLengthQueuingStrategy: [{ highWaterMark: 7 }],
  CloseEvent: ["close", { code: 1001, reason: "bye" }],
  CompressionStream: ["gzip"],
  CountQueuingStrategy: [{ highWaterMark: 7 }],
  CustomEvent: ["paid", { detail: { id: 7 } }],
  DecompressionStream: ["gzip"],
  DOMException: ["gone", "AbortError"],
  ErrorEvent: ["error", { message: "bad", lineno: 7 }],
  Event: ["tick"],
  File: [["abc"], "a.txt"],
  Headers: [{ accept: "a/b" }],
  ImageData: [1, 1],
  MessageEvent: ["message", { data: { id: 7 } }],
  OffscreenCanvas: [1, 1],
  PerformanceMark: ["start", { detail: 7 }],
  PerformanceObserver: [() => {}],
  ProgressEvent: ["load", { loaded: 7 }],
  PromiseRejectionEvent: ["lost", { promise: Promise.resolve(), reason: 7 }],
  Request: ["http://a.test/", { method: "POST", body: "x" }],
  Response: ["x"],
  URL: ["http://a.test/?b=1"],
  URLPattern: [{ pathname: "/a/:id" }],
  URLSearchParams: ["a=1"],
  WeakRef: [hmac],
  "Intl.DisplayNames": ["en", { type: "region" }],
  "Intl.Locale": ["en-GB"],
  "WebAssembly.Global": [{ value: "i32" }, 7],
  "WebAssembly.Memory": [{ initial: 0 }],
  "WebAssembly.Table": [{ initial: 1, element: "anyfunc" }],
};

/** Instances that no constructor gives, or gives only empty. */
const MADE = {
  AbortSignal: () => AbortSignal.abort("late"),
  Crypto: () => crypto,
  CryptoKey: () => crypto.subtle.generateKey(hmac, false, ["sign"]),
  FormData: () => form,
  MessagePort: () => new MessageChannel().port1,
  Navigator: () => navigator,
  Performance: () => performance,
  PerformanceMeasure: () => performance.measure("span"),
  ReadableStreamBYOBReader: () => new ReadableStream({ type: "bytes" }).getReader({ mode: "byob" }),
  ReadableStreamDefaultReader: () => new ReadableStream().getReader(),
  SubtleCrypto: () => crypto.subtle,
  WritableStreamDefaultWriter: () => new WritableStream().getWriter(),
  "Temporal.Duration": () => Temporal.Duration.from("PT1H"),
  "Temporal.Instant": () => zoned().toInstant(),
  "Temporal.PlainDate": () => zoned().toPlainDate(),
  "Temporal.PlainDateTime": () => zoned().toPlainDateTime(),
  "Temporal.PlainMonthDay": () => zoned().toPlainDate().toPlainMonthDay(),
  "Temporal.PlainTime": () => zoned().toPlainTime(),
  "Temporal.PlainYearMonth": () => zoned().toPlainDate().toPlainYearMonth(),
  "Temporal.ZonedDateTime": zoned,
};

/** An instance of every class, global or in a standard namespace, that can be made offline. */
export async function* instances() {
  for (const space of ["", "Intl", "Temporal", "WebAssembly"]) {
    const owner = space ? globalThis[space] ?? {} : globalThis;
    for (const key of Object.getOwnPropertyNames(owner).filter((key) => /^[A-Z]/.test(key))) {
      const name = space ? `${space}.${key}` : key;
      if (/^(Worker|WebSocket.*|EventSource|Buffer)$/.test(name)) continue;
      let value;
      try {
        value = await (MADE[name]?.() ?? new owner[key](...ARGUMENTS[name] ?? []));
      } catch {
        continue;
      }
      yield [name, value];
    }
  }
}
