/** Describes what was thrown: its stack, fields, causes and members. */
import { types } from "node:util";
import type { RemoteError } from "../../errors.ts";
import { unproxy } from "../../runtime/peek.ts";
import { plainMessage } from "../compile/source_text.ts";
import { cleanStack, isFrame } from "../run/stack.ts";
import { print } from "./mod.ts";
import { isError, keysOf, lineage, own } from "./reflect.ts";
import { excerpt } from "./text.ts";

const MOST_CAUSES = 8;
const MOST_MEMBERS = 20;
const MOST_ERRORS = 100;
/** The bytes for a cause or a member, without its fields. */
const MOST_BYTES = 10_000;
/** An HTTP client's error holds its whole socket, which must not bury the message. */
const FIELDS = { depth: 2, entries: 30, bytes: 4096, time: 20 };
const SHALLOW_PAST_LINES = 40;

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function field(value: unknown, key: string): string | undefined {
  const text = attempt(() => (value as Record<string, unknown>)[key]);
  return typeof text === "string" ? text : undefined;
}

/** Whether JSON says all of a value, and briefly. */
function isSmallJson(value: unknown, budget = { left: 100 }): boolean {
  if (--budget.left < 0) return false;
  if (typeof value === "string") return value.length < MOST_BYTES;
  if (value === null || typeof value === "boolean" || Number.isFinite(value)) return true;
  if (typeof value !== "object" || types.isProxy(value)) return false;
  if (Array.isArray(value) && value.length > budget.left) return false;
  return [Object.prototype, Array.prototype].includes(Object.getPrototypeOf(value)) &&
    keysOf(value).every((key) => typeof key === "string" && isSmallJson(own(value, key), budget));
}

/** The message of what has none. */
function wording(value: unknown): string {
  if (Object(value) !== value) return String(value);
  // The target of a proxy that refuses to be read says nothing about it.
  if (types.isProxy(value)) Reflect.get(value as object, "message");
  return isSmallJson(value) ? JSON.stringify(value) : print(value, { ...FIELDS, depth: 4 });
}

/** The errors that one error gathers, as an AggregateError or a SuppressedError does. */
function membersOf(error: object): unknown[] {
  if (
    ["error", "suppressed"].every((key) => Object.hasOwn(error, key)) && !Object.keys(error).length
  ) {
    return [own(error, "suppressed"), own(error, "error")];
  }
  const { value, enumerable } = Object.getOwnPropertyDescriptor(error, "errors") ?? {};
  const members = Object(value) === value && unproxy(value);
  if (!Array.isArray(members)) return [];
  const first = own(members, 0);
  const target = Object(first) === first && unproxy(first as object);
  return !enumerable || target && isError(lineage(target)) ? members : [];
}

/** The own fields that nothing else shows, to follow the stack as in Node's console. */
function fieldsOf(error: object): string {
  const shown = ["name", "message", "stack", "cause", ...membersOf(error).length ? ["errors"] : []];
  // Symbols on errors are the marks of runtimes and libraries.
  const keys = Object.keys(error).filter((key) => !shown.includes(key));
  if (keys.length === 0) return "";
  const fields = {};
  for (const key of keys.slice(0, 1000)) {
    const descriptor = Object.getOwnPropertyDescriptor(error, key)!;
    // Drivers list every field that an error might have.
    if (descriptor.get || descriptor.value !== undefined) {
      Object.defineProperty(fields, key, descriptor);
    }
  }
  const deep = print(fields, FIELDS);
  const long = deep.split("\n").length > SHALLOW_PAST_LINES || deep.includes("(out of ");
  const text = long ? print(fields, { ...FIELDS, depth: 0 }) : deep;
  return text === "{}" ? "" : `\n${text.replace(/^/gm, "  ")}`;
}

function describeOne(value: unknown): RemoteError {
  const name = field(value, "name") ?? "Error";
  const message = plainMessage(
    field(value, "message") ?? attempt(() => wording(value)) ?? "a value that cannot be shown",
  );
  const head = message ? `${name}: ${message}` : name;
  const stack = cleanStack(field(value, "stack") ?? head);
  // A stack is written when the error is made, and its name or message may have changed since.
  if (stack.startsWith(name) && stack.includes(message)) return { name, message, stack };
  return { name, message, stack: [head, ...stack.split("\n").filter(isFrame)].join("\n") };
}

/** The fields and members of one error. What has no message was printed whole already. */
function details(value: unknown, seen: Set<unknown>): string {
  const error = Object(value) === value && unproxy(value as object);
  if (!error || field(value, "message") === undefined) return "";
  let text = fieldsOf(error);
  const members = membersOf(error);
  for (let at = 0; at < members.length; at++) {
    if (at >= MOST_MEMBERS || seen.size >= MOST_ERRORS) {
      return `${text}\n  … ${members.length - at} more errors`;
    }
    const member = own(members, at);
    const whole = clipped(member) + (seen.has(member) ? "" : rest(member, seen));
    text += `\n${`Error ${at + 1} of ${members.length}: ${whole}`.replace(/^/gm, "  ")}`;
  }
  return text;
}

function clipped(value: unknown): string {
  return excerpt(describeOne(value).stack, MOST_BYTES, (text) => text);
}

/** All that follows the stack of `value`. */
function rest(value: unknown, seen: Set<unknown>): string {
  let text = "";
  for (let causes = 0;; causes++) {
    seen.add(value);
    text += attempt(() => details(value, seen)) ?? "";
    value = attempt(() => (value as Error).cause);
    if (value === undefined || seen.has(value) || causes === MOST_CAUSES) return text;
    text += `\nCaused by: ${clipped(value)}`;
  }
}

/** Anything that was thrown, as text. It may run getters, so call it under a deadline. */
export function describeError(value: unknown): RemoteError {
  const described = describeOne(value);
  return { ...described, stack: described.stack + rest(value, new Set()) };
}
