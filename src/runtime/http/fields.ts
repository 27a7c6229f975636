/** Reads requests and responses without running any of the service's getters or proxy traps. */
import { isProxy } from "node:util/types";

/** An own data property. */
export function field(owner: unknown, key: PropertyKey): unknown {
  if (typeof owner !== "object" || !owner || isProxy(owner)) return undefined;
  return Object.getOwnPropertyDescriptor(owner, key)?.value;
}

export function textField(owner: unknown, key: PropertyKey): string | undefined {
  const value = field(owner, key);
  return typeof value === "string" ? value : undefined;
}

/** Newer runtimes keep some fields under a symbol, behind a getter that could be replaced. */
export function slot(owner: object, description: string): unknown {
  const key = Object.getOwnPropertySymbols(owner).find((each) => each.description === description);
  return key && field(owner, key);
}

export type HeaderList = [name: string, value: string][];

/** From names and values in turn, pairs, lines of text, or a record. */
export function headerList(held: unknown): HeaderList {
  if (typeof held === "string") {
    return Array.from(held.matchAll(/^([\w-]+): (.*)/gm), ([, name, value]) => [name, value]);
  }
  if (typeof held !== "object" || !held || isProxy(held)) return [];
  const keys = Object.keys(held);
  const pairs = !Array.isArray(held)
    ? keys.map((key) => [key, field(held, key)])
    : typeof field(held, 0) === "object"
    ? keys.map((key) => [field(field(held, key), 0), field(field(held, key), 1)])
    : keys.flatMap((_, at) => at % 2 ? [] : [[field(held, at), field(held, at + 1)]]);
  return pairs.filter((pair) => pair.every((each) => typeof each === "string")) as HeaderList;
}

/** Its message is left out, because that may quote a URL with credentials. */
export function failureOf(error: unknown, otherwise = "failed"): string {
  return textField(error, "code") ?? textField(field(error, "cause"), "code") ?? otherwise;
}

/** Each gives nothing for a value of another class. */
export interface WebReaders {
  method(request: unknown): string | undefined;
  url(request: unknown): string | undefined;
  headers(request: unknown): unknown;
  status(response: unknown): number | undefined;
  href(url: unknown): string | undefined;
  list(headers: unknown): HeaderList;
}

function reader<T>(prototype: object, key: string): (value: unknown) => T | undefined {
  const descriptor = Object.getOwnPropertyDescriptor(prototype, key);
  const read = descriptor?.get ?? descriptor?.value;
  return (value) => {
    try {
      return isProxy(value) ? undefined : read.call(value);
    } catch {
      return undefined;
    }
  };
}

/** Takes the runtime's own getters now, so that no subclass or later patch is ever asked. */
export function webReaders(): WebReaders {
  const entries = reader<Iterable<[string, string]>>(Headers.prototype, "entries");
  return {
    method: reader(Request.prototype, "method"),
    url: reader(Request.prototype, "url"),
    headers: reader(Request.prototype, "headers"),
    status: reader(Response.prototype, "status"),
    href: reader(URL.prototype, "href"),
    list: (headers) => [...entries(headers) ?? headerList(headers)],
  };
}
