// Stacks leave out the frames whose names begin with `$pryem`.

interface Resource {
  value: unknown;
  dispose?: () => unknown;
  awaited: boolean;
  /** Whether `dispose` is the asynchronous method, whose result counts. */
  asynchronous: boolean;
}

/** A runtime that lacks a well-known symbol is left without: compilers use this one in its place. */
export function wellKnown(name: string): symbol {
  return Reflect.get(Symbol, name) ?? Symbol.for(`Symbol.${name}`);
}

function $pryem_suppress(error: unknown, suppressed: unknown): Error {
  const message = "An error was suppressed during disposal.";
  const Native = Reflect.get(globalThis, "SuppressedError");
  if (typeof Native === "function") return new Native(error, suppressed, message);
  const hidden = (value: unknown) => ({ value, writable: true, configurable: true });
  return Object.defineProperties(new Error(message), {
    name: hidden("SuppressedError"),
    error: hidden(error),
    suppressed: hidden(suppressed),
  });
}

/** What the `using` declarations of one block hold. */
export class Resources {
  readonly #held: Resource[] = [];
  #failure: { error: unknown } | undefined;

  $pryem_use(name: string, awaited: boolean, value: unknown): unknown {
    if (value === null || value === undefined) {
      if (awaited) this.#held.push({ value, awaited, asynchronous: false });
      return value;
    }
    const refusal = `Cannot dispose of "${name}": it`;
    if (Object(value) !== value) throw new TypeError(`${refusal} is not an object.`);
    const preferred = awaited ? Reflect.get(value, wellKnown("asyncDispose")) : undefined;
    const dispose = preferred ?? Reflect.get(value, wellKnown("dispose"));
    if (typeof dispose !== "function") {
      const wanted = `${awaited ? "[Symbol.asyncDispose] or " : ""}[Symbol.dispose]`;
      throw new TypeError(`${refusal} has no ${wanted} method.`);
    }
    this.#held.push({ value, dispose, awaited, asynchronous: dispose === preferred });
    return value;
  }

  /** Takes note of what the block threw. */
  failed(error: unknown): unknown {
    this.#failure = { error };
    return error;
  }

  /** Disposes of everything, last first, and yields what has to be awaited. That never rejects. */
  *$pryem_steps(): Generator<unknown> {
    const before = this.#failure;
    const $pryem_fail = (error: unknown) =>
      void this.failed(this.#failure ? $pryem_suppress(error, this.#failure.error) : error);
    // An `await using` of nothing still waits once, unless another has.
    let owed = false, waited = false;
    for (const { value, dispose, awaited, asynchronous } of this.#held.reverse()) {
      if (!awaited && owed && !waited) {
        owed = false;
        yield;
      }
      if (!dispose) {
        owed = true;
        continue;
      }
      try {
        const result = Reflect.apply(dispose, value, []);
        if (!awaited) continue;
        waited = true;
        yield asynchronous ? Promise.resolve(result).then(undefined, $pryem_fail) : undefined;
      } catch (error) {
        $pryem_fail(error);
      }
    }
    if (owed && !waited) yield;
    if (this.#failure !== before) throw this.#failure!.error;
  }

  /** For a block with no `await using`, which has nothing to wait for. */
  $pryem_dispose(): void {
    this.$pryem_steps().next();
  }
}
