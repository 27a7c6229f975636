/** Searches the heap for classes, and for their live objects. It needs the inspector. */
import process from "node:process";
import { types } from "node:util";
import { nameOf, own } from "../eval/print/reflect.ts";
import { heirsOf } from "../runtime/reflection.ts";
import type { Guard } from "./guard.ts";

/** Past this heap, a search pauses the service for longer than an input may. */
const LARGE = 256 * 2 ** 20;
const KEPT = 1000, MOST_CLASSES = 5;

export interface Instances {
  count: number;
  /** The first thousand. */
  objects: object[];
  /** How many of the classes were searched. */
  searched: number;
}

/** The heap's size in bytes, and whether a search of it may pause the service for seconds. */
export function searchCost(): { heapUsed: number; risky: boolean } {
  const { heapUsed } = process.memoryUsage();
  return { heapUsed, risky: heapUsed > LARGE };
}

export function prototypeOf(value: unknown): object | undefined {
  const found = typeof value === "function" && !types.isProxy(value) && own(value, "prototype");
  return Object(found) === found ? found as object : undefined;
}

/** The prototypes of all classes of this name, in scope or not. */
export async function prototypesNamed(name: string, guard: Guard): Promise<object[]> {
  const functions = await heirsOf(Function.prototype);
  const all = guard(() =>
    functions.filter((each) => nameOf(each) === name).flatMap((each) => prototypeOf(each) ?? [])
  );
  return [...new Set(all)];
}

export async function findInstances(
  prototypes: object[],
  { guard, signal }: { guard: Guard; signal: AbortSignal },
): Promise<Instances> {
  const searched = prototypes.slice(0, MOST_CLASSES);
  let found: object[] = [];
  for (const prototype of searched) {
    signal.throwIfAborted();
    const heirs = await heirsOf(prototype);
    // A subclass's prototype inherits from it too.
    found = found.concat(
      guard(() =>
        heirs.filter((each) =>
          types.isProxy(each) || prototypeOf(own(each, "constructor")) !== each
        )
      ),
    );
  }
  if (prototypes.length > 1 && found.length < KEPT) found = [...new Set(found)];
  return { count: found.length, objects: found.slice(0, KEPT), searched: searched.length };
}
