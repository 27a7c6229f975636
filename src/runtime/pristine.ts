/** Built-in methods and stacks, reached without anything that the service may have put in the way. */
import { types } from "node:util";
import { runInNewContext } from "node:vm";
import { runtime } from "./runtime.ts";

let realm: Record<string, { prototype: object }> | undefined;

/**
 * Calls a built-in method or getter as a new realm has it, because the service may have patched its
 * own before pryem was loaded.
 */
// deno-lint-ignore no-explicit-any
export function pristine(type: string, key: PropertyKey, self: unknown, ...args: unknown[]): any {
  realm ??= runInNewContext(
    "({ Map, Set, Date, RegExp, String, Number, Function, " +
      "TypedArray: Object.getPrototypeOf(Uint8Array) })",
    Object.create(null),
  );
  const { get, value } = Object.getOwnPropertyDescriptor(realm![type].prototype, key)!;
  return Reflect.apply(get ?? value, self, args);
}

const sourceOf = (callable: unknown): string => pristine("Function", "toString", callable);

/** Whether a function is native code. A bound function and a proxy only read as such. */
export function isEngines(callable: unknown): boolean {
  if (typeof callable !== "function" || types.isProxy(callable)) return false;
  const name = Object.getOwnPropertyDescriptor(callable, "name")?.value;
  return typeof name === "string" && !name.startsWith("bound ") &&
    /^function [\w ]*\(\) \{\s*\[native code\]\s*\}$/.test(sourceOf(callable));
}

const NODES_HOOK =
  /^function ErrorPrepareStackTrace\(error, trace\) \{\s*return internalPrepareStackTrace\(error, trace\);\s*\}$/;

/** Whether the service has an `Error.prepareStackTrace`, which the first look at a stack calls. */
export function stacksAreHooked(): boolean {
  const { get, value } = Object.getOwnPropertyDescriptor(Error, "prepareStackTrace") ?? {};
  if (get && !isEngines(get)) return true;
  const hook = get ? Reflect.apply(get, Error, []) : value;
  return typeof hook === "function" && !isEngines(hook) && !NODES_HOOK.test(sourceOf(hook));
}

/** Whether a look at this member of `owner` may make the engine write a stack. */
export function writesStack(owner: object, key: string): boolean {
  if (runtime === "bun") {
    return /^(stack|line|column|sourceURL)$/.test(key) && types.isNativeError(owner);
  }
  // `Error.captureStackTrace` gives any object such a member, which is never enumerable.
  return key === "stack" && Object.hasOwn(owner, key) &&
    (types.isNativeError(owner) || !Object.prototype.propertyIsEnumerable.call(owner, key));
}
