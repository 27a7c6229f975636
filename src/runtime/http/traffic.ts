/** Tells of the start and end of each HTTP request, from whatever this runtime reports. */
import { channel } from "node:diagnostics_channel";
import process from "node:process";
import { runtime } from "../runtime.ts";
import { failureOf, field, type HeaderList, headerList, slot, textField } from "./fields.ts";
import {
  NATIVE_END,
  NATIVE_SERVER,
  NATIVE_START,
  type NativeCall,
  serveIsWrapped,
  wrapFetch,
} from "./native.ts";

/** A request as it begins. Nothing in it is masked. */
export interface Begun {
  direction: "in" | "out";
  method: string;
  /** A path with its query, or a whole URL. */
  url: string;
  /** The route, where the server itself names one. */
  pattern?: string;
  /** The request of a `node:http` server, on which a framework leaves its route. */
  message?: object;
  /** Call it at once or never. */
  headers(): HeaderList;
}

/** `key` stands for one request. An end may be told twice, or without a beginning. */
export interface TrafficListener {
  begin(key: object, request: Begun): void;
  route(key: object, pattern: string): void;
  end(key: object, status: number | undefined, failure?: string): void;
}

// deno-lint-ignore no-explicit-any
type Handlers = Record<string, (message: any) => void>;

function statusOf(owner: unknown, key = "statusCode"): number | undefined {
  const status = field(owner, key);
  return typeof status === "number" ? status : typeof status === "string" ? +status : undefined;
}

function incoming(message: object): Begun {
  return {
    direction: "in",
    method: textField(message, "method") ?? "",
    url: textField(message, "originalUrl") ?? textField(message, "url") ?? "",
    message,
    headers: () => headerList(rawHeaders(message)),
  };
}

/** Bun makes them on demand, in a getter of its own class. */
function rawHeaders(message: object): unknown {
  if (runtime !== "bun" || Object.hasOwn(message, "rawHeaders")) {
    return field(message, "rawHeaders");
  }
  const { IncomingMessage } = process.getBuiltinModule("node:http");
  return Reflect.get(IncomingMessage.prototype, "rawHeaders", message);
}

function outgoing(request: object): Begun {
  // Each is kept as [name, value], under its name in lower case.
  const set = slot(request, "kOutHeaders") as object | undefined;
  const head = textField(request, "_header");
  const host = textField(field(set, "host"), 1) ?? textField(request, "host");
  const path = textField(request, "path") ?? slot(request, "kPath") ?? head?.split(" ", 2)[1];
  const origin = `${textField(request, "protocol") ?? "http:"}//${host}`;
  return {
    direction: "out",
    method: textField(request, "method") ?? "",
    // Through a proxy, the path is a whole URL.
    url: typeof path !== "string" ? origin : path.startsWith("/") ? origin + path : path,
    headers: () => headerList(head ?? Object.values(set ?? {})),
  };
}

function http1(to: TrafficListener): Handlers {
  // Older Nodes tell only of the start, which comes once the request has a socket and is written.
  const sent: Handlers[string] = ({ request }) => {
    if (!field(request, "res")) to.begin(request, outgoing(request));
  };
  return {
    "http.server.request.start": ({ request, response }) => to.begin(response, incoming(request)),
    "http.server.response.finish": ({ response }) => to.end(response, statusOf(response) ?? 200),
    "tracing:fastify.request.handler:start": ({ reply, route }) =>
      to.route(field(reply, "raw") as object, textField(route, "url") ?? ""),
    "http.client.request.created": sent,
    "http.client.request.start": sent,
    "http.client.response.finish": ({ request, response }) => to.end(request, statusOf(response)),
    "http.client.request.error": ({ request, error }) =>
      to.end(request, undefined, failureOf(error)),
  };
}

function http2(to: TrafficListener, side: "server" | "client"): Handlers {
  return {
    [`http2.${side}.stream.start`]({ stream, headers }) {
      const [method, scheme, authority, path] = [":method", ":scheme", ":authority", ":path"]
        .map((name) => textField(headers, name) ?? "");
      to.begin(stream, {
        direction: side === "server" ? "in" : "out",
        method,
        url: side === "server" ? path : `${scheme}://${authority}${path}`,
        headers: () => headerList(headers).filter(([name]) => name[0] !== ":"),
      });
    },
    [`http2.${side}.stream.finish`]: ({ stream, headers }) =>
      to.end(stream, statusOf(headers, ":status")),
    [`http2.${side}.stream.error`]: ({ stream, error }) =>
      to.end(stream, undefined, failureOf(error)),
    [`http2.${side}.stream.close`]: ({ stream }) => to.end(stream, undefined, "aborted"),
  };
}

function fetchAndNative(to: TrafficListener): Handlers {
  return {
    "undici:request:create"({ request }) {
      // The end of a WebSocket's handshake is never told.
      if (field(request, "upgrade")) return;
      const origin = field(request, "origin");
      to.begin(request, {
        direction: "out",
        method: textField(request, "method") ?? "",
        url: (typeof origin === "string" ? origin : Reflect.get(URL.prototype, "origin", origin)) +
          (textField(request, "path") ?? ""),
        headers: () => headerList(field(request, "headers")),
      });
    },
    "undici:request:headers"({ request, response }) {
      const status = statusOf(response);
      if (!status || status >= 200) to.end(request, status);
    },
    "undici:request:error": ({ request, error }) => to.end(request, undefined, failureOf(error)),
    [NATIVE_START]: (call: NativeCall) => to.begin(call, call),
    [NATIVE_END]: (call: NativeCall) => to.end(call, call.status, call.failure),
  };
}

/** Returns what stops it. The listener runs inside the service's own calls, so it must be quick. */
export function listenToTraffic(to: TrafficListener): () => void {
  const all = { ...http1(to), ...http2(to, "server"), ...http2(to, "client") };
  const stops = Object.entries({ ...all, ...fetchAndNative(to) }).map(([name, handle]) => {
    const source = channel(name);
    const subscriber = (message: unknown) => {
      try {
        handle(message);
      } catch {
        // Anyone may publish anything here, and a subscriber's error would end the process.
      }
    };
    source.subscribe(subscriber);
    return (): void => void source.unsubscribe(subscriber);
  });
  stops.push(wrapFetch());
  return () => stops.splice(0).forEach((stop) => stop());
}

/** No channel tells of a `node:http` request whose connection has closed without an answer. */
export function isAbandoned(key: object): boolean {
  return field(key, "destroyed") === true;
}

/** What `node:http` servers are answering now, by key. Only Node lists its sockets. */
export function requestsUnderWay(): [object, Begun][] {
  if (runtime !== "node") return [];
  const handles: unknown[] = Reflect.get(process, "_getActiveHandles").call(process);
  return handles.flatMap((socket) => {
    const response = field(socket, "_httpMessage"), request = field(response, "req");
    return request ? [[response as object, incoming(request as object)]] : [];
  });
}

/** What cannot be seen in this process, as sentences. */
export function blindSpots(): string[] {
  return [
    NATIVE_SERVER && !serveIsWrapped() &&
    `Requests to ${NATIVE_SERVER} cannot be seen: start the service with "pryem run" or the preload.`,
    runtime === "deno" && "A reference to fetch that was taken earlier goes unseen.",
    runtime === "node" && Number.parseInt(process.versions.node) < 22 &&
    "HTTP/2 cannot be seen on this Node.",
  ].filter((each) => typeof each === "string");
}
