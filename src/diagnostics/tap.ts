/** Puts an observer in front of a function, and takes it away without a trace. */
import { types } from "node:util";
import type { Variable } from "../eval/scope/binding.ts";
import { lineage } from "../eval/print/reflect.ts";
import { UsageError } from "../errors.ts";
import { slotOf } from "../runtime/overlay.ts";
import type { Guard } from "./guard.ts";

// Taken now, because they can be traced too.
const { apply, construct } = Reflect;

/** Told of a call before it runs. What it gives is told how the call ended. */
export type Observer = (self: unknown, args: unknown[]) => Ending | undefined;
export type Ending = (threw: boolean, value: unknown) => void;

/** Where a function is kept. */
export type Traceable = { holder: unknown; key: string } | { variable: Variable };

const SEALED = "the object is frozen or sealed. Trace its class, as in Cart#add";

/** The function is there, but nothing can be put in its place. */
export class Irreplaceable extends UsageError {}

type Callable = (...args: unknown[]) => unknown;

interface Tap {
  observers: Observer[];
  restore(): void;
}

/** By stand-in, so that a second trace of a method joins the first. */
const taps = new WeakMap<object, Tap>();
let observing = false;

/** What an observer itself calls is not observed, and its failure is never the caller's. */
export function quietly<T>(job: () => T): T | undefined {
  const before = observing;
  observing = true;
  try {
    return job();
  } catch {
    return undefined;
  } finally {
    observing = before;
  }
}

/** A hard stop of an input in the middle of `quietly` skips its `finally`. */
export function resumeObserving(): void {
  observing = false;
}

/** A proxy keeps the function's name, length and properties. `current` is what it forwards to. */
function standIn(original: Callable, tap: Tap, current: () => Callable): Callable {
  function $pryem_observe(self: unknown, args: unknown[], call: () => unknown): unknown {
    if (observing) return call();
    const endings = quietly(() => tap.observers.map((observer) => observer(self, args)));
    let threw = true, value;
    try {
      value = call();
      threw = false;
      return value;
    } catch (error) {
      throw value = error;
    } finally {
      const outcome = value;
      quietly(() => endings?.forEach((ending) => ending?.(threw, outcome)));
    }
  }
  const proxy: Callable = new Proxy(original, {
    apply: function $pryem_apply(_, self, args) {
      return $pryem_observe(self, args, function $pryem_call() {
        return apply(current(), self, args);
      });
    },
    construct: function $pryem_construct(_, args, made) {
      return $pryem_observe(undefined, args, function $pryem_call() {
        return construct(current(), args, made === proxy ? current() : made);
      }) as object;
    },
  });
  taps.set(proxy, tap);
  return proxy;
}

function tapVariable(variable: Variable, original: Callable): Tap {
  const tap: Tap = {
    observers: [],
    restore: () => void (variable.get() === proxy && variable.set(original)),
  };
  const proxy = standIn(original, tap, () => original);
  try {
    variable.set(proxy);
  } catch {
    throw new Irreplaceable("it is a constant or an import. Trace a method that it calls");
  }
  return tap;
}

function tapMember(holder: object, key: string, original: Callable): Tap {
  const own = slotOf(holder, key).read();
  const tap: Tap = {
    observers: [],
    restore() {
      const slot = slotOf(holder, key), now = slot.read();
      // What the service has put there since is its own business.
      if (now?.value === proxy) slot.write(own && { ...now, value: original });
    },
  };
  // An inherited method is shadowed on this object alone, and may be replaced above it meanwhile.
  const inherited = () => Reflect.get(Object.getPrototypeOf(holder), key);
  const proxy = standIn(original, tap, own ? () => original : inherited);
  const rest = own ?? { writable: true, configurable: true };
  if (slotOf(holder, key).write({ ...rest, value: proxy })) return tap;
  throw new Irreplaceable(
    types.isModuleNamespaceObject(holder)
      ? "a module's exports cannot be replaced. Trace a method that it calls"
      : own
      ? "the object is frozen, or the method is read-only"
      : SEALED,
  );
}

/** The getter still runs at each read, since it may give another function each time. */
function tapGetter(holder: object, key: string, found: PropertyDescriptor): Tap {
  const own = slotOf(holder, key).read();
  const standIns = new WeakMap<object, Callable>(), originals = new WeakMap<object, Callable>();
  const tap: Tap = {
    observers: [],
    restore() {
      const slot = slotOf(holder, key);
      if (slot.read()?.get === get) slot.write(own);
    },
  };
  const get = function $pryem_get(this: unknown): unknown {
    const value = apply(found.get!, this, []);
    if (typeof value !== "function" || !tap.observers.length) return value;
    if (!standIns.has(value)) {
      const proxy = standIn(value, tap, () => value);
      standIns.set(value, proxy);
      originals.set(proxy, value);
    }
    return standIns.get(value);
  };
  const set = found.set && function $pryem_set(this: unknown, value: object): void {
    apply(found.set!, this, [originals.get(value) ?? value]);
  };
  taps.set(get, tap);
  const enumerable = own?.enumerable ?? false;
  if (slotOf(holder, key).write({ get, set, enumerable, configurable: true })) return tap;
  throw new Irreplaceable(
    own
      ? "it is behind a getter that cannot be replaced, as a bundler's exports are. " +
        "Trace a method that it calls, or its variable through a binding in its own module"
      : SEALED,
  );
}

function propertyOf(holder: unknown, key: string): { found: PropertyDescriptor; own: boolean } {
  if (Object(holder) !== holder) {
    throw new UsageError(`its owner is ${String(holder).slice(0, 40)}, not an object`);
  }
  if (types.isProxy(holder)) {
    throw new UsageError("its owner is a proxy. Trace the object behind it");
  }
  const chain = lineage(holder as object).filter((each) => !types.isProxy(each));
  for (const owner of chain) {
    const found = slotOf(owner, key).read();
    if (found) return { found, own: owner === holder };
  }
  throw new UsageError(
    chain.some((each) => types.isProxy(Object.getPrototypeOf(each)))
      ? "there is no such method, unless a proxy makes it. Trace what the proxy calls"
      : "there is no such method",
  );
}

function givesFunction(getter: PropertyDescriptor["get"], holder: unknown): boolean {
  try {
    return typeof apply(getter!, holder, []) === "function";
  } catch {
    return false;
  }
}

function tapOf(where: Traceable, guard: Guard): Tap {
  if ("variable" in where) {
    const value = where.variable.get();
    if (typeof value !== "function") throw new UsageError("it is not a function");
    return taps.get(value) ?? tapVariable(where.variable, value as Callable);
  }
  const { holder, key } = where, first = propertyOf(holder, key).found;
  if (!("value" in first) && !guard(() => givesFunction(first.get, holder))) {
    throw new UsageError("it is a getter that gives no function");
  }
  // A lazy getter has just replaced itself.
  const { found, own } = propertyOf(holder, key), front = found.get ?? found.value;
  if (typeof front !== "function") throw new UsageError("it is not a function");
  return (own ? taps.get(front) : undefined) ??
    (found.get ? tapGetter(holder as object, key, found) : tapMember(holder as object, key, front));
}

/** The function that is kept there, and its receiver if others inherit the same one. */
export function functionAt(where: Traceable, guard: Guard): { fn: unknown; only?: unknown } {
  if ("variable" in where) return { fn: where.variable.get() };
  const { holder, key } = where, { found, own } = propertyOf(holder, key);
  const fn = found.get ? guard(() => apply(found.get!, holder, [])) : found.value;
  return { fn, only: own || Object.hasOwn(holder as object, "constructor") ? undefined : holder };
}

/** Gives what ends the observing. Throws a `UsageError` with the reason where it cannot be done. */
export function observe(where: Traceable, observer: Observer, guard: Guard): () => void {
  const tap = tapOf(where, guard);
  tap.observers = [...tap.observers, observer];
  return () => {
    tap.observers = tap.observers.filter((each) => each !== observer);
    if (!tap.observers.length) tap.restore();
  };
}
