import { COMMON_JS, commonJsFrom } from "../../runtime/modules.ts";
import type { Variable } from "./binding.ts";
import { running } from "../run/flow.ts";
import type { Declaration, Place, Scope } from "./scope.ts";

/** The ways in which rewritten code uses a free name. `strict` assigns in strict code. */
export type View = "get" | "set" | "strict" | "typeof" | "init";

/** A name is looked up afresh this many times before the way to it is kept. */
const HOT = 8;

const { apply } = Reflect;

/** Without a prototype of its own V8 would make it a hash table, whose accessors are far slower. */
function holderWith(name: string, { get, set }: Partial<Variable>): object {
  return Object.defineProperty(Object.create(Object.create(null)), name, { get, set });
}

/**
 * One free name. Rewritten code reads `x` as `$pryem$x.get.x`. Each view starts as an object whose
 * accessor looks the name up, and is then replaced by the object that really holds the name, which
 * engines read nearly as fast as a variable.
 */
export class Cell {
  get?: object;
  set?: object;
  strict?: object;
  typeof?: object;
  init?: object;
  /** The object on which the name was last found, which is the `this` of a call. */
  self: unknown;
  lookups = 0;
  /** The views that look the name up. */
  readonly slow: { [view in View]?: object } = {};
  readonly #name: string;
  #bound?: { fn: unknown; self: unknown; call: unknown };

  constructor(name: string) {
    this.#name = name;
  }

  /** What to call for `name(…)`. It reads nothing from the function, which may be a proxy. */
  callee(fn: unknown, optional = false): unknown {
    const { self } = this;
    if (typeof fn !== "function") return optional && (fn ?? null) === null ? fn : this.#refusal();
    if (self === undefined) return fn;
    const bound = this.#bound;
    return bound?.fn === fn && bound.self === self
      ? bound.call
      : this.#bind(fn as () => void, self);
  }

  #bind(fn: () => void, self: unknown): unknown {
    const $pryem_call = (...args: unknown[]) => apply(fn, self, args);
    return (this.#bound = { fn, self, call: $pryem_call }).call;
  }

  #refusal(): unknown {
    const $pryem_call = () => {
      throw new TypeError(`${this.#name} is not a function`);
    };
    return $pryem_call;
  }
}

/** What all the names of one scope share. */
interface Shared {
  latest?: Names;
  commonJs?: Record<string, unknown>;
  /** The cells that have a short cut. */
  readonly hot: Set<Cell>;
}

const sharedByScope = new WeakMap<Scope, Shared>();
const holders = new WeakMap<Declaration | Variable, object>();

/**
 * Reads and writes the names of one scope, as seen from one place of its `cd` stack. A function
 * keeps the place where it was typed, so that a later `cd` cannot break a patch. Stacks leave out
 * functions named `$pryem…`.
 */
export class Names {
  readonly #scope: Scope;
  readonly #entered: unknown[];
  readonly #cells = new Map<string, Cell>();
  readonly #hot: Set<Cell>;

  private constructor(scope: Scope, hot: Set<Cell>) {
    this.#scope = scope;
    this.#entered = [...scope.entered];
    this.#hot = hot;
  }

  /** The names for an input that starts now. */
  static of(scope: Scope): Names {
    const shared = sharedByScope.get(scope) ?? { hot: new Set() };
    sharedByScope.set(scope, shared);
    const { latest } = shared, { entered } = scope;
    const same = latest && latest.#entered.length === entered.length &&
      latest.#entered.every((each, at) => each === entered[at]);
    return same ? latest : shared.latest = new Names(scope, shared.hot);
  }

  #find(name: string): Place | undefined {
    const scope = this.#scope;
    return scope.find(name, undefined, this.#entered) ??
      (name in globalThis || !scope.entered.length ? undefined : scope.find(name)) ??
      (COMMON_JS.includes(name) ? this.#commonJs(name) : undefined);
  }

  #commonJs(name: string): Place {
    const names = sharedByScope.get(this.#scope)!.commonJs ??= commonJsFrom(
      this.#scope.options.base,
    );
    return { variable: { get: () => names[name], set: (value) => void (names[name] = value) } };
  }

  /** The value of a name. An unknown one is an error unless `lenient`. */
  $pryem_read(name: string, lenient = false, cell?: Cell): unknown {
    const declaration = this.#scope.declared.get(name);
    const place = declaration ? undefined : this.#find(name);
    const holder = place && "holder" in place ? place.holder : undefined;
    let value;
    if (declaration) {
      if (declaration.ready) value = declaration.value;
      // The service may call a patch while one of its variables is being declared again.
      else if (declaration.before && !running.watched) value = declaration.before.value;
      else throw new ReferenceError(`Cannot access '${name}' before initialization`);
    } else if (place) value = "variable" in place ? place.variable.get() : (holder as never)[name];
    else if (lenient || name in globalThis) value = (globalThis as never)[name];
    else throw new ReferenceError(`${name} is not defined`);
    if (cell) cell.self = holder;
    if (cell && ++cell.lookups > HOT) this.#shorten(name, cell, declaration, place);
    return value;
  }

  /** Points a cell's views at what holds the name, until the next input. */
  #shorten(name: string, cell: Cell, declaration?: Declaration, place?: Place): void {
    cell.lookups = 0;
    // An input can make a name that hides any other than a declaration, and must see that at once.
    if (declaration ? !declaration.ready : running.watched || /^(_|_ex_)$/.test(name)) return;
    const variable = place && "variable" in place ? place.variable : undefined;
    const owner = declaration ?? variable;
    let holder: unknown, writable;
    if (owner) {
      const get = () => declaration!.value, set = (value: unknown) => declaration!.value = value;
      holder = holders.get(owner) ?? holderWith(name, variable ?? { get, set });
      holders.set(owner, holder as object);
      writable = declaration?.kind !== "const";
    } else {
      if (!place && !(name in globalThis)) return;
      holder = place && "holder" in place ? place.holder : globalThis;
      writable = Object.getOwnPropertyDescriptor(holder, name)?.writable;
    }
    cell.get = cell.typeof = holder as object;
    if (writable) cell.set = cell.strict = holder as object;
    this.#hot.add(cell);
  }

  #forgetShortCuts(): void {
    for (const cell of this.#hot) Object.assign(cell, cell.slow);
    this.#hot.clear();
  }

  /** Makes a name of the session. */
  #add(name: string, kind: Declaration["kind"], value: unknown): void {
    this.#scope.declared.set(name, { kind, value, ready: true });
    this.#forgetShortCuts();
  }

  $pryem_write(name: string, value: unknown, strict: boolean): void {
    const declaration = this.#scope.declared.get(name);
    if (declaration) {
      if (!declaration.ready) this.$pryem_read(name);
      if (declaration.kind === "const") throw new TypeError("Assignment to constant variable.");
      declaration.value = value;
      return;
    }
    const place = this.#find(name) ?? (name in globalThis && { holder: globalThis });
    if (!place) {
      if (strict) throw new ReferenceError(`${name} is not defined`);
      this.#add(name, "implicit", value);
    } else if ("variable" in place) place.variable.set(value);
    // Even in sloppy code a read-only member throws: a change must not seem to have been made.
    else (place.holder as Record<string, unknown>)[name] = value;
  }

  /** The `this` of a call by bare name. */
  holderOf(name: string): unknown {
    const place = this.#scope.declared.has(name) ? undefined : this.#find(name);
    return place && "holder" in place ? place.holder : undefined;
  }

  /** `delete name`. */
  remove(name: string): boolean {
    const { declared } = this.#scope;
    this.#forgetShortCuts();
    if (declared.has(name)) return declared.get(name)!.kind === "implicit" && declared.delete(name);
    const place = this.#find(name) ?? { holder: globalThis };
    return "holder" in place && Reflect.deleteProperty(Object(place.holder), name);
  }

  /** Declares an input's names. The result takes back those that never got their value. */
  declare(kinds: Map<string, Declaration["kind"]>): () => void {
    const { declared } = this.#scope;
    const waiting: [string, Declaration][] = [];
    this.#forgetShortCuts();
    for (const [name, kind] of kinds) {
      const old = declared.get(name), before = old?.ready ? old : undefined;
      const declaration = kind === "var"
        ? { kind, ready: true, value: before?.value }
        : { kind, ready: false, value: undefined, before };
      declared.set(name, declaration);
      if (!declaration.ready) waiting.push([name, declaration]);
    }
    return () => {
      for (const [name, declaration] of waiting) {
        if (declaration.ready || declared.get(name) !== declaration) continue;
        if (declaration.before) declared.set(name, declaration.before);
        else declared.delete(name);
      }
    };
  }

  /** The cell of a name, with at least these views. */
  cell(name: string, views: Iterable<View>): Cell {
    const cell = this.#cells.get(name) ?? new Cell(name);
    this.#cells.set(name, cell);
    for (const view of views) {
      if (cell.slow[view]) continue;
      const $pryem_get = () => this.$pryem_read(name, view === "typeof", cell);
      const $pryem_set = (value: unknown) => {
        this.$pryem_write(name, value, view === "strict");
        if (++cell.lookups <= HOT) return;
        const declaration = this.#scope.declared.get(name);
        this.#shorten(name, cell, declaration, declaration ? undefined : this.#find(name));
      };
      const $pryem_init = (value: unknown) => {
        const declaration = this.#scope.declared.get(name);
        if (declaration) Object.assign(declaration, { value, ready: true, before: undefined });
        else this.#add(name, "let", value);
      };
      const set = view === "init" ? $pryem_init : $pryem_set;
      cell[view] = cell.slow[view] = holderWith(name, { get: $pryem_get, set });
    }
    return cell;
  }

  /** Declares the variables of a direct `eval` at the top level, unless they exist. */
  declareVariables(names: Iterable<string>): void {
    for (const name of names) {
      if (!this.#scope.declared.has(name)) this.#add(name, "var", undefined);
    }
  }

  /**
   * An object for `with`, for code whose names cannot be known ahead: `eval` and `with`. It also
   * has the names that the code assigns to, which would otherwise become globals.
   */
  dynamic(assigned: string[]): object {
    const { declared } = this.#scope;
    const exists = (name: string) => declared.has(name) || !!this.#find(name);
    return new Proxy(Object.create(null), {
      has: (_, name) =>
        typeof name === "string" && !name.startsWith("$pryem") && name !== "eval" &&
        (exists(name) || assigned.includes(name) && !(name in globalThis)),
      get: (_, name) => {
        if (typeof name !== "string") return undefined;
        const value = this.$pryem_read(name);
        const holder = this.holderOf(name);
        const inherited = holder !== undefined && !Object.hasOwn(Object(holder), name);
        return inherited && typeof value === "function"
          ? Function.prototype.bind.call(value, holder)
          : value;
      },
      set: (_, name, value) => (this.$pryem_write(name as string, value, false), true),
      deleteProperty: (_, name) => this.remove(name as string),
    });
  }
}
