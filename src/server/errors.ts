import type { RecordedError } from "../console/host.ts";
import { type Binding, Captured } from "../eval/scope/binding.ts";
import { messageOf } from "../errors.ts";
import { wrong } from "../settings.ts";
import { callSite } from "../runtime/call_site.ts";
import { variable } from "../runtime/permissions.ts";
import { metrics } from "./metrics.ts";

/** The errors that the application wants an engineer to find. */
export interface Errors {
  /**
   * Records an error, unless this very object was recorded before or its class is ignored. With
   * `(code) => eval(code)`, `cd lastError().binding` enters the caller's variables. Never throws.
   */
  add(error: unknown, binding?: Binding): void;
  /** Makes `add` skip instances of these classes and their subclasses. */
  ignore(...classes: (abstract new (...args: never[]) => unknown)[]): void;
}

const DEFAULT_KEPT = 100;
const MAX_CLASSES = 1000;

export const recorded: RecordedError[] = [];
export const classCounts: Map<string, number> = new Map();
const ignored = new Set<abstract new (...args: never[]) => unknown>();
const seen = new WeakSet<object>();

/** How many errors are kept. */
export function errorsKept(): number {
  const given = variable("PRYEMSANDBOXERRORS") ?? String(DEFAULT_KEPT);
  if (/^\s*\d+\s*$/.test(given)) return Number(given);
  throw wrong("PRYEMSANDBOXERRORS", given, "a whole number");
}

/** What `read` gives, or `fallback` if it throws: `add` runs in the host's own error handling. */
function safely<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

function classOf(error: unknown): string {
  if (Object(error) !== error) return error === null ? "null" : typeof error;
  const { constructor, name } = error as Error;
  // A DOMException, and an Error that was given a name, say more by name than by class.
  const generic = constructor === Error || constructor === DOMException || !constructor?.name;
  return String(generic ? name ?? "Object" : constructor.name);
}

/**
 * The recorded errors of this process.
 *
 * @example
 * ```ts
 * import { errors } from "@pryem/server";
 *
 * const body = "{";
 * try {
 *   JSON.parse(body);
 * } catch (error) {
 *   errors.add(error, (code) => eval(code));
 * }
 * ```
 */
export const errors: Errors = {
  add: function add(error, binding): void {
    if (safely(() => [...ignored].some((type) => error instanceof type), false)) return;
    if (Object(error) === error) {
      if (seen.has(error as object)) return;
      seen.add(error as object);
    }
    const name = safely(() => classOf(error), "Object");
    const counted = classCounts.has(name) || classCounts.size < MAX_CLASSES ? name : "(others)";
    classCounts.set(counted, (classCounts.get(counted) ?? 0) + 1);
    metrics.add("errors");
    const own = safely(() => (error as Error).message, undefined);
    recorded.push({
      name,
      message: typeof own === "string" ? own : messageOf(error),
      time: new Date(),
      error,
      binding: typeof binding === "function" ? new Captured(binding, callSite(add)) : undefined,
    });
    // A wrong variable is named by serve(), not here.
    recorded.splice(0, recorded.length - safely(errorsKept, DEFAULT_KEPT));
  },

  ignore(...classes): void {
    for (const type of classes) {
      if (typeof type !== "function") throw wrong("What errors.ignore takes", type, "a class");
      ignored.add(type);
    }
  },
};
