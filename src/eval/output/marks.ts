import { Stamp } from "../../runtime/stamp.ts";

/** A private field costs a fraction of an entry in a WeakMap, and a patch pays it on every call. */
class PromiseMark extends Stamp {
  #owner: unknown;

  static get(value: object): unknown {
    return #owner in value ? value.#owner : undefined;
  }

  static set(value: object, owner: unknown): void {
    (#owner in value ? value : new PromiseMark(value)).#owner = owner;
  }
}

/** Errors come in so many shapes that stamping them too would make the stamp slow. */
const others = new WeakMap<object, unknown>();

/** Notes whose an error or a promise is, in a way that no one else can see. */
export function setOwner(value: object, owner: unknown): void {
  try {
    if (value instanceof Promise) return PromiseMark.set(value, owner);
  } catch {
    // A revoked proxy has no prototype, and an engine may refuse to stamp what is frozen.
  }
  others.set(value, owner);
}

export function ownerOf(value: object): unknown {
  return PromiseMark.get(value) ?? others.get(value);
}
