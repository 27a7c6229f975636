/** What one of an observer's requests can see of the service: names, values and their members. */
import { messageOf, PryemError } from "../../errors.ts";
import { writesStack } from "../../runtime/pristine.ts";
import type { Offer } from "../scope/complete.ts";
import { IDENTIFIER } from "../scope/binding.ts";
import { Allowance } from "./allowance.ts";
import { compile, type Surroundings } from "./interpret.ts";
import { forbidden } from "./forbidden.ts";
import { chainOf, type Hides, isObject, namesOf, Reader, sealed, textOf } from "./reader.ts";
import { readsOf } from "./reads.ts";

export interface ViewOptions {
  /** Where names are found, in order. */
  holders: unknown[];
  self: unknown;
  /** The value of `_`. */
  last: unknown;
  /** pryem's own functions, which take no arguments. */
  functions: Record<string, () => unknown>;
  hides: Hides;
  /** The ms that an expression may take. */
  stretch: number;
}

/** A condition runs for each event, and so gets far less than an input. */
const CONDITION_STEPS = 10_000;
const NAME = String.raw`[\p{ID_Start}$_][\p{ID_Continue}$]*`;
const LINK = String.raw`\??\.${NAME}|\[[^[\]]*\]|\([^()]*\)`;
const BEING_TYPED = new RegExp(String.raw`(?:(${NAME}(?:${LINK})*)\??\.|(\.))?(${NAME})?$`, "u");

/** The objects that have the members of `value`, without what every object inherits. */
export function ownersOf(value: unknown): object[] {
  if (value === undefined || value === null) return [];
  return chainOf(Object(value))
    .filter((at) => at !== Object.prototype && at !== Function.prototype && !sealed(at));
}

/** A failure as the client gets it. It has no stack, whose writing could run the service's hook. */
export function plainFailure(error: unknown): PryemError {
  if (isObject(error) && chainOf(error)[1] === PryemError.prototype) return error as PryemError;
  const name = textOf(error, "name") ?? "Error";
  const message = isObject(error) ? textOf(error, "message") ?? "" : messageOf(error);
  const stack = `${name}: ${message}`;
  return new PryemError("threw", stack, { remote: { name, message, stack } });
}

function hasOwn(owner: object, name: string): boolean {
  try {
    return writesStack(owner, name) || Object.hasOwn(owner, name);
  } catch {
    // A module's export that has no value yet.
    return true;
  }
}

export class ObserverView {
  readonly reader: Reader;
  readonly #options: ViewOptions;

  constructor(options: ViewOptions) {
    this.#options = options;
    this.reader = new Reader(options.hides);
  }

  #holderOf(name: string, holders = this.#options.holders): unknown {
    return holders.find((holder) => ownersOf(holder).some((at) => hasOwn(at, name)));
  }

  /** The objects whose members are names. */
  get holders(): unknown[] {
    return this.#options.holders;
  }

  /** Whether the service gives this name a value. */
  has(name: string): boolean {
    return this.#holderOf(name) !== undefined;
  }

  #world(allowance: Allowance, first?: object): Surroundings {
    const { reader } = this, { self, last, functions, holders } = this.#options;
    return {
      reader,
      allowance,
      name: (name) => {
        if (name === "this" || name === "self") return self;
        const holder = this.#holderOf(name, first ? [first, ...holders] : holders);
        if (holder !== undefined) return reader.member(holder, name);
        if (name === "_" || name === "_last_") return last;
        throw forbidden(`use "${name}", which is not a name in context or target. Try "ls"`);
      },
      call: (name) => {
        if (Object.hasOwn(functions, name) && !this.has(name)) return functions[name]();
        throw forbidden(`call "${name}": the role runs none of the service's code`);
      },
    };
  }

  evaluate(code: string): unknown {
    try {
      return compile(code)(this.#world(new Allowance(this.#options.stretch)));
    } catch (error) {
      throw plainFailure(error);
    }
  }

  /** A test of events, whose members are its first names. An ordinary failure is thrown as text. */
  condition(code: string): (event: object) => unknown {
    let test: ReturnType<typeof compile>;
    try {
      test = compile(code);
    } catch (error) {
      throw plainFailure(error);
    }
    return (event) => {
      try {
        return test(this.#world(new Allowance(this.#options.stretch, CONDITION_STEPS), event));
      } catch (error) {
        const failure = plainFailure(error);
        throw failure.code === "threw" ? failure.message : failure;
      }
    };
  }

  /** What could follow in `code`. */
  offer(code: string): Offer {
    const [, chain, stray, typed = ""] = BEING_TYPED.exec(code.slice(-300))!;
    const start = code.length - typed.length;
    if (stray) return { words: [], start };
    let values = this.#options.holders;
    try {
      if (chain) values = [this.evaluate(chain)];
    } catch {
      return { words: [], start };
    }
    const words = values.flatMap(ownersOf).flatMap((owner) => namesOf(owner, false))
      .filter((name) => name.startsWith(typed) && IDENTIFIER.test(name))
      .filter((name) => !this.reader.hides(name))
      // The service's methods cannot be called, so they would only mislead.
      .filter((name) => !chain || typeof this.reader.member(values[0], name) !== "function");
    return { words: chain ? [...words, ...Object.keys(readsOf(values[0]))] : words, start };
  }
}
