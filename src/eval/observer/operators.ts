/** The operators of an observer's expressions. None of them converts an object. */
import type { Allowance } from "./allowance.ts";
import { forbidden } from "./forbidden.ts";
import { isObject, Withheld } from "./reader.ts";

// deno-lint-ignore no-explicit-any
type Primitive = any;

/** Gives a value that the engine can convert at little cost, and without calling anything. */
export function primitive(value: unknown): Primitive {
  if (isObject(Withheld.check(value))) {
    throw forbidden("use an object as a string or a number: converting it would run code");
  }
  if (typeof value === "bigint" && BigInt.asIntN(4096, value) !== value) {
    throw forbidden("compute with a BigInt of over 4096 bits");
  }
  return value;
}

export const UNARY: Record<string, (value: unknown) => unknown> = {
  "!": (value) => !value,
  "-": (value) => -primitive(value),
  "+": (value) => +primitive(value),
  "~": (value) => ~primitive(value),
  typeof: (value) => typeof value,
  void: () => undefined,
};

function small(value: unknown): Primitive {
  if (typeof primitive(value) !== "bigint" || BigInt.asIntN(11, value as bigint) === value) {
    return value;
  }
  throw forbidden("raise or shift a BigInt by more than 1023");
}

function looselyEqual(a: unknown, b: unknown): boolean {
  const unconverted = isObject(a) && isObject(b) || (a ?? null) === null || (b ?? null) === null;
  return unconverted ? (a ?? null) === (b ?? null) : primitive(a) == primitive(b);
}

export const BINARY: Record<string, (a: unknown, b: unknown, allowance: Allowance) => unknown> = {
  "===": (a, b) => a === b,
  "!==": (a, b) => a !== b,
  "==": looselyEqual,
  "!=": (a, b) => !looselyEqual(a, b),
  "+"(a, b, allowance) {
    const sum = primitive(a) + primitive(b);
    allowance.spend(typeof sum === "string" ? 2 * sum.length : typeof sum === "bigint" ? 512 : 0);
    return sum;
  },
  "-": (a, b) => primitive(a) - primitive(b),
  "*": (a, b) => primitive(primitive(a) * primitive(b)),
  "/": (a, b) => primitive(a) / primitive(b),
  "%": (a, b) => primitive(a) % primitive(b),
  "**": (a, b) => primitive(primitive(a) ** small(b)),
  "<": (a, b) => primitive(a) < primitive(b),
  "<=": (a, b) => primitive(a) <= primitive(b),
  ">": (a, b) => primitive(a) > primitive(b),
  ">=": (a, b) => primitive(a) >= primitive(b),
  "&": (a, b) => primitive(a) & primitive(b),
  "|": (a, b) => primitive(a) | primitive(b),
  "^": (a, b) => primitive(a) ^ primitive(b),
  "<<": (a, b) => primitive(a) << small(b),
  ">>": (a, b) => primitive(a) >> small(b),
  ">>>": (a, b) => primitive(a) >>> primitive(b),
};
