import { types } from "node:util";
import { unproxy } from "../../runtime/peek.ts";

/** Symbols under which runtimes keep their own state, such as the async context of a promise. */
const RUNTIME_SLOT = /^(\[\[.*\]\]|(trigger_)?async_id_symbol|kResourceStore)$/;

/** Copies that hold only as much as is printed, with how much their originals hold. */
export const abridged: WeakMap<object, { items?: number; keysLeftOut: number }> = new WeakMap();

/** The value of an own data property. It runs no getter. */
export function own(owner: object, key: PropertyKey): unknown {
  return Object.getOwnPropertyDescriptor(owner, key)?.value;
}

/** An object and its prototypes, with any proxy among them replaced by its target. */
export function lineage(value: object): object[] {
  const chain: object[] = [];
  for (let next: object | null = value; next && chain.length < 50;) {
    chain.push(next);
    const prototype: object | null = Object.getPrototypeOf(next);
    next = prototype && unproxy(prototype);
  }
  return chain;
}

/** The value of a data property anywhere in a lineage. */
export function inherited(chain: object[], key: PropertyKey): unknown {
  const owner = chain.find((each) => Object.hasOwn(each, key));
  return owner && own(owner, key);
}

/** The name of a function, or "". */
export function nameOf(callable: unknown): string {
  const target = typeof callable === "function" && unproxy(callable);
  const name = target && own(target, "name");
  return typeof name === "string" ? name : "";
}

/** The name of the nearest named class in a lineage; null with no prototype. */
export function className(chain: object[]): string | null {
  for (const prototype of chain.slice(1)) {
    const name = nameOf(own(prototype, "constructor"));
    if (name) return name;
  }
  return chain.length > 1 ? "Object" : null;
}

/** The own enumerable keys, symbols too. */
export function keysOf(value: object): PropertyKey[] {
  const keys: PropertyKey[] = Object.keys(value);
  // A second pass over so many keys is slow, and would find what no budget reaches.
  if (keys.length > 100_000) return keys;
  for (const symbol of Object.getOwnPropertySymbols(value)) {
    if (RUNTIME_SLOT.test(symbol.description ?? "")) continue;
    if (Object.prototype.propertyIsEnumerable.call(value, symbol)) keys.push(symbol);
  }
  return keys;
}

/** Whether a lineage is an error's, from any realm. */
export function isError(chain: object[]): boolean {
  return types.isNativeError(chain[0]) || chain.includes(Error.prototype, 1);
}

/** Whether `await` would call a method of this, which is no promise. It runs no getter. */
export function isThenable(value: unknown): boolean {
  const target = Object(value) === value && unproxy(value as object);
  if (!target || types.isPromise(target)) return false;
  return typeof inherited(lineage(target), "then") === "function";
}

/** A timer's fields are the runtime's business, and lead to every other timer of the process. */
export function isTimer(chain: object[]): boolean {
  return /^(Timeout|Immediate)$/.test(className(chain) ?? "") && !!inherited(chain, "hasRef");
}
