import { requireFrom } from "../runtime/modules.ts";
import type { Declaration, Scope } from "./scope.ts";

/**
 * The ways in which rewritten code uses a free name. Each is an object of accessors, which engines
 * run far faster than `with`: `x` becomes `$pryem_ref.x`, and `f()` becomes `$pryem_call.f()`.
 */
export const VIEWS = ["ref", "strict", "call", "typeof", "init"] as const;
export type View = typeof VIEWS[number];

const { bind } = Function.prototype;

/** Reads and writes the names of one scope. Stacks leave out functions named `$pryem…`. */
export class Names {
  readonly views: Record<View, object>;
  readonly #scope: Scope;

  constructor(scope: Scope) {
    this.#scope = scope;
    // Without a prototype of its own V8 makes a view a hash table, whose accessors are far slower.
    const bare = () => Object.create(Object.create(null));
    this.views = Object.fromEntries(VIEWS.map((view) => [view, bare()])) as never;
  }

  /** The value of a name. An unknown one is an error unless `lenient`. */
  $pryem_read(name: string, lenient = false): unknown {
    const declaration = this.#scope.declared.get(name);
    if (declaration?.ready) return declaration.value;
    if (declaration) throw new ReferenceError(`Cannot access '${name}' before initialization`);
    const place = this.#scope.find(name);
    if (place) return "holder" in place ? (place.holder as never)[name] : place.variable.get();
    if (name === "require") return requireFrom(this.#scope.options.base);
    if (lenient || name in globalThis) return (globalThis as never)[name];
    throw new ReferenceError(`${name} is not defined`);
  }

  $pryem_write(name: string, value: unknown, strict: boolean): void {
    const declaration = this.#scope.declared.get(name);
    if (declaration) {
      if (!declaration.ready) this.$pryem_read(name);
      if (declaration.kind === "const") throw new TypeError("Assignment to constant variable.");
      declaration.value = value;
      return;
    }
    const place = this.#scope.find(name) ?? (name in globalThis && { holder: globalThis });
    if (!place) {
      if (strict) throw new ReferenceError(`${name} is not defined`);
      this.#scope.declared.set(name, { kind: "implicit", value, ready: true });
    } else if ("variable" in place) place.variable.set(value);
    // Even in sloppy code a read-only member throws: a change must not seem to have been made.
    else (place.holder as Record<string, unknown>)[name] = value;
  }

  /** The `this` of a call by bare name. */
  holderOf(name: string): unknown {
    const place = this.#scope.declared.has(name) ? undefined : this.#scope.find(name);
    return place && "holder" in place ? place.holder : undefined;
  }

  /** `delete name`. */
  remove(name: string): boolean {
    const { declared } = this.#scope;
    if (declared.has(name)) return declared.get(name)!.kind === "implicit" && declared.delete(name);
    const place = this.#scope.find(name) ?? { holder: globalThis };
    return "holder" in place && Reflect.deleteProperty(Object(place.holder), name);
  }

  /** Declares an input's names. The result takes back those that never got their value. */
  declare(kinds: Map<string, Declaration["kind"]>): () => void {
    const { declared } = this.#scope;
    const waiting: [string, Declaration, Declaration | undefined][] = [];
    for (const [name, kind] of kinds) {
      const before = declared.get(name);
      const ready = kind === "var";
      const declaration = { kind, ready, value: ready ? before?.value : undefined };
      declared.set(name, declaration);
      if (!ready) waiting.push([name, declaration, before]);
    }
    return () => {
      for (const [name, declaration, before] of waiting) {
        if (declaration.ready || declared.get(name) !== declaration) continue;
        if (before?.ready) declared.set(name, before);
        else declared.delete(name);
      }
    };
  }

  /** Makes sure that a view has an accessor for `name`. */
  expose(view: View, name: string): void {
    if (name in this.views[view]) return;
    const { declared } = this.#scope;
    const $pryem_get = () => this.$pryem_read(name, view === "typeof");
    const $pryem_set = (value: unknown) => this.$pryem_write(name, value, view === "strict");
    const $pryem_init = (value: unknown) => {
      const declaration = declared.get(name);
      if (declaration) Object.assign(declaration, { value, ready: true });
      else declared.set(name, { kind: "let", value, ready: true });
    };
    let last: { fn: unknown; holder: unknown; bound: unknown } | undefined;
    const $pryem_callee = () => {
      const fn = this.$pryem_read(name);
      if (typeof fn !== "function") return fn;
      const holder = this.holderOf(name);
      if (last?.fn !== fn || last.holder !== holder) {
        last = { fn, holder, bound: bind.call(fn, holder) };
      }
      return last.bound;
    };
    Object.defineProperty(this.views[view], name, {
      get: view === "call" ? $pryem_callee : $pryem_get,
      set: view === "init" ? $pryem_init : $pryem_set,
    });
  }

  /** An object for `with`, for code whose names cannot be known ahead: `eval` and `with`. */
  dynamic(): object {
    const scope = this.#scope;
    return new Proxy(Object.create(null), {
      has: (_, name) =>
        typeof name === "string" && !name.startsWith("$pryem") && name !== "eval" &&
        (scope.declared.has(name) || !!scope.find(name) || !(name in globalThis) &&
            name === "require"),
      get: (_, name) => {
        if (typeof name !== "string") return undefined;
        const value = this.$pryem_read(name);
        const holder = this.holderOf(name);
        const inherited = holder !== undefined && !Object.hasOwn(Object(holder), name);
        return inherited && typeof value === "function" ? bind.call(value, holder) : value;
      },
      set: (_, name, value) => (this.$pryem_write(name as string, value, false), true),
    });
  }
}
