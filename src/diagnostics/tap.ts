/** Puts an observer in front of a function, and takes it away without a trace. */
import { types } from "node:util";
import type { Variable } from "../eval/scope/binding.ts";
import { lineage } from "../eval/print/reflect.ts";
import { UsageError } from "../errors.ts";

// Taken now, because they can be traced too.
const { apply, construct } = Reflect;

/** Told of a call before it runs. What it gives is told how the call ended. */
export type Observer = (self: unknown, args: unknown[]) => Ending | undefined;
export type Ending = (threw: boolean, value: unknown) => void;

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
    throw new UsageError("it is a constant or an import. Trace a method that it calls");
  }
  return tap;
}

function tapMember(holder: object, key: string, original: Callable): Tap {
  const own = Object.getOwnPropertyDescriptor(holder, key);
  const tap: Tap = {
    observers: [],
    restore() {
      // What the service has put there since is its own business.
      if (Object.getOwnPropertyDescriptor(holder, key)?.value !== proxy) return;
      if (own) Reflect.defineProperty(holder, key, { value: original });
      else Reflect.deleteProperty(holder, key);
    },
  };
  // An inherited method is shadowed on this object alone, and may be replaced above it meanwhile.
  const inherited = () => Reflect.get(Object.getPrototypeOf(holder), key);
  const proxy = standIn(original, tap, own ? () => original : inherited);
  const shadow = own ? {} : { writable: true, configurable: true };
  if (Reflect.defineProperty(holder, key, { ...shadow, value: proxy })) return tap;
  throw new UsageError(
    types.isModuleNamespaceObject(holder)
      ? "a module's exports cannot be replaced. Trace a method that it calls"
      : own
      ? "the object is frozen, or the method is read-only"
      : "the object is frozen or sealed. Trace its class, as in Cart#add",
  );
}

function methodOf(holder: unknown, key: string): { value: unknown; own: boolean } {
  if (Object(holder) !== holder) {
    throw new UsageError(`its owner is ${String(holder).slice(0, 40)}, not an object`);
  }
  const owner = lineage(holder as object).find((each) =>
    types.isProxy(each) || Object.hasOwn(each, key)
  );
  if (!owner) throw new UsageError("there is no such method");
  if (types.isProxy(owner)) {
    throw new UsageError("its owner is a proxy. Trace the object behind it");
  }
  const found = Object.getOwnPropertyDescriptor(owner, key)!;
  if (!("value" in found)) throw new UsageError("it is a getter, not a method");
  return { value: found.value, own: owner === holder };
}

/** Gives what ends the observing. Throws a `UsageError` with the reason where it cannot be done. */
export function observe(
  where: { holder: unknown; key: string } | { variable: Variable },
  observer: Observer,
): () => void {
  const { value, own } = "variable" in where
    ? { value: where.variable.get(), own: true }
    : methodOf(where.holder, where.key);
  if (typeof value !== "function") throw new UsageError("it is not a function");
  const tap = (own ? taps.get(value) : undefined) ??
    ("variable" in where
      ? tapVariable(where.variable, value as Callable)
      : tapMember(where.holder as object, where.key, value as Callable));
  tap.observers = [...tap.observers, observer];
  return () => {
    tap.observers = tap.observers.filter((each) => each !== observer);
    if (!tap.observers.length) tap.restore();
  };
}
