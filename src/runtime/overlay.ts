// deno-lint-ignore no-explicit-any
export type Method = (this: any, ...args: any[]) => unknown;

/** What each stand-in stands for, so that assigning one back leaves nothing of ours behind. */
const originals = new WeakMap<object, Method>();
/** By the getter of each overlay, the property that it covers. */
const getters = new WeakMap<object, Slot>();

/** An own property. With no descriptor, there is none. */
export interface Slot {
  read(): PropertyDescriptor | undefined;
  write(descriptor: PropertyDescriptor | undefined): boolean;
  overlaid: boolean;
}

/** `owner[key]` as the host has it, beneath any overlay. Overlays come and go, so do not keep it. */
export function slotOf(owner: object, key: string): Slot {
  const read = () => Object.getOwnPropertyDescriptor(owner, key);
  return getters.get(read()?.get as object) ?? {
    read,
    write: (to) => to ? Reflect.defineProperty(owner, key, to) : Reflect.deleteProperty(owner, key),
    overlaid: false,
  };
}

/**
 * Makes `owner[key]` read as `wrap(method)` while `when()` holds, and gives the undo.
 *
 * It is an accessor rather than a wrapper so that everyone else reads the very function they put
 * there: no extra frame in their stacks, and no patch of theirs ever built on top of ours.
 * Gives nothing where the property is locked or overlaid already.
 */
export function overlay(
  owner: object,
  key: string,
  when: () => unknown,
  wrap: (method: Method) => Method,
): (() => void) | undefined {
  let own = Object.getOwnPropertyDescriptor(owner, key);
  if (own?.get && getters.has(own.get)) return undefined;
  const standIns = new WeakMap<Method, Method>();
  let active = true;

  function get(): unknown {
    const method = own
      ? own.get ? own.get.call(owner) : own.value
      : Reflect.get(Object.getPrototypeOf(owner) ?? {}, key, owner);
    if (!active || typeof method !== "function" || !when()) return method;
    let standIn = standIns.get(method);
    if (!standIn) {
      standIn = Object.defineProperty(wrap(method), "name", { value: method.name });
      standIns.set(method, standIn);
      originals.set(standIn, method);
    }
    return standIn;
  }

  function set(this: object, given: object): void {
    const value = originals.get(given) ?? given;
    const plain = { value, writable: true, enumerable: true, configurable: true };
    if (this !== owner) Reflect.defineProperty(this, key, plain);
    else if (!own) own = plain;
    else if (own.writable) own = { ...own, value };
    else own.set?.call(owner, value);
  }

  const enumerable = own?.enumerable ?? false;
  if (!Reflect.defineProperty(owner, key, { get, set, enumerable, configurable: true })) return;
  getters.set(get, {
    read: () => own,
    write(descriptor) {
      own = descriptor;
      return true;
    },
    overlaid: true,
  });
  return () => {
    active = false;
    getters.delete(get);
    if (Object.getOwnPropertyDescriptor(owner, key)?.get !== get) return;
    if (own) Reflect.defineProperty(owner, key, own);
    else Reflect.deleteProperty(owner, key);
  };
}

/** One undo for many, last in first out. */
export function undoAll(undos: ((() => void) | undefined)[]): () => void {
  return () => undos.splice(0).reverse().forEach((undo) => undo?.());
}
