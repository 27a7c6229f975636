/** The way into a closure: `(code) => eval(code)`. */
export type Binding = (code: string) => unknown;

/** One variable of a closure. */
export interface Variable {
  get(): unknown;
  set(value: unknown): void;
}

export const IDENTIFIER = /^[\p{ID_Start}$_][\p{ID_Continue}$\u200c\u200d]*$/u;
const NOT_VARIABLES = new Set(["arguments", "eval", "this", "null", "true", "false"]);
const MOST_REMEMBERED = 5000;
const known = new WeakMap<Binding, Map<string, Variable | undefined>>();

/** A closure's own variable. A global, which its `eval` sees just as well, is not one. */
export function variableOf(binding: Binding, name: string): Variable | undefined {
  let names = known.get(binding);
  if (!names) known.set(binding, names = new Map());
  const variable = names.get(name);
  if (variable || names.has(name)) return variable;
  if (names.size >= MOST_REMEMBERED) names.clear();
  names.set(name, discover(binding, name));
  return names.get(name);
}

function discover(binding: Binding, name: string): Variable | undefined {
  if (!IDENTIFIER.test(name) || NOT_VARIABLES.has(name)) return undefined;
  const code = `({ get: function $pryem_get() { return (${name}) },
    set: function $pryem_set($pryem) { ${name} = $pryem } })`;
  let variable: Variable;
  try {
    variable = binding(code) as Variable;
    if (typeof variable.get !== "function") return undefined;
  } catch {
    // A reserved word, or a binding that evaluates nothing.
    return undefined;
  }
  if (name in globalThis && isGlobal(variable, name)) return undefined;
  try {
    // The binding's own parameter holds the code that it was just given.
    return variable.get() === code ? undefined : variable;
  } catch {
    try {
      // `typeof` forgives an unknown name, but not one that is waiting for its value.
      binding(`typeof ${name}`);
      return undefined;
    } catch {
      return variable;
    }
  }
}

function isGlobal(variable: Variable, name: string): boolean {
  const reads = (value: unknown) => {
    try {
      return Object.is(variable.get(), value);
    } catch {
      return false;
    }
  };
  const own = Object.getOwnPropertyDescriptor(globalThis, name);
  if (!own?.configurable || Object(own.value) === own.value) {
    return reads(Reflect.get(globalThis, name));
  }
  // A getter must not run, and equal primitives prove nothing: see whether a stand-in shows through.
  const probe = Symbol();
  try {
    Object.defineProperty(globalThis, name, { value: probe });
    return reads(probe);
  } finally {
    Object.defineProperty(globalThis, name, own);
  }
}

/** A value that stands for a closure's variables. `cd` enters it. */
export class Captured {
  readonly #binding: Binding;
  /** Where the closure was captured. */
  readonly where?: { file: string; line: number };
  /** Variables that it is known to have, whether or not its file can be read. */
  readonly #names: string[];

  constructor(binding: Binding, where?: { file: string; line: number }, names: string[] = []) {
    this.#names = names;
    this.#binding = binding;
    this.where = where;
  }

  /** Unlike `instanceof`, runs no proxy trap. */
  static is(value: unknown): value is Captured {
    return typeof value === "object" && value !== null && #binding in value;
  }

  /** One of the closure's own variables. */
  variable(name: string): Variable | undefined {
    return variableOf(this.#binding, name);
  }

  knownNames(): string[] {
    return this.#names;
  }

  /** The closure's `this`, if it has one. */
  receiver(): unknown {
    try {
      const binding = this.#binding;
      const value = binding("this");
      return value === globalThis ? undefined : value;
    } catch {
      return undefined;
    }
  }
}
