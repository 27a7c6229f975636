// Stacks leave out the frames whose names begin with `$pryem`.
import { wellKnown } from "./resources.ts";

type Callable = (...args: unknown[]) => unknown;
type Holder = Record<PropertyKey, unknown>;

interface Access {
  has(object: Holder): boolean;
  get?(object: Holder): unknown;
  set?(object: Holder, value: unknown): void;
}

interface Member {
  kind: "method" | "get" | "set" | "field" | "accessor";
  isStatic: boolean;
  name: string | symbol;
  /** Only a private member brings its own. */
  access?: Access;
  decorators: unknown[];
  /** The key under which the class defines a private method, for as long as it takes to find it. */
  slot?: symbol;
  descriptor?: PropertyDescriptor;
  /** What a field's first value passes through. */
  filters: Callable[];
}

/** Added initializers are kept by the index of a field, or else under one of these. */
const METHODS = -1, STATIC_METHODS = -2, CLASS = -3;
const KINDS: Record<string, string> = { get: "getter", set: "setter" };
const PASSING = Symbol("decorators");

function $pryem_callable(value: unknown, what: string): Callable {
  if (typeof value === "function") return value as Callable;
  throw new TypeError(`${what} must be a function.`);
}

function accessOf({ kind, name, access }: Member): Access {
  const { has, get, set }: Access = access ?? {
    has: (object) => name in object,
    get: (object) => object[name],
    set: (object, value) => void (object[name] = value),
  };
  if (kind === "set") return { has, set };
  return kind === "get" || kind === "method" ? { has, get } : { has, get, set };
}

/** One evaluation of a class that has decorators or `accessor` fields. */
export class Decoration {
  /** The class, as its decorators have left it. Messages quote it where `this` was typed. */
  this: unknown;
  #written: unknown;
  #name = "";
  #decorators: unknown[] = [];
  #metadata: object | undefined;
  readonly #members = new Map<number, Member>();
  readonly #added = new Map<number, Callable[]>();

  $pryem_decorate(name: string, decorators: unknown[]): void {
    this.#name = name;
    this.#decorators = decorators;
  }

  /** `@object.method` is called as a method. */
  $pryem_bound(object: unknown, read: (object: unknown) => unknown): unknown {
    const method = read(object);
    if (typeof method !== "function") return method;
    const $pryem_method = (...args: unknown[]) => Reflect.apply(method, object, args);
    return $pryem_method;
  }

  member(
    index: number,
    kind: Member["kind"],
    isStatic: boolean,
    name: string,
    access: Access | undefined,
    decorators: unknown[],
  ): symbol {
    const slot = access && Symbol(name);
    this.#members.set(index, { kind, isStatic, name, access, decorators, slot, filters: [] });
    return PASSING;
  }

  $pryem_computed(index: number, key: PropertyKey): PropertyKey {
    return this.#members.get(index)!.name = Reflect.ownKeys({ [key]: 0 })[0];
  }

  name(index: number): PropertyKey {
    return this.#members.get(index)!.name;
  }

  slot(index: number): PropertyKey {
    return this.#members.get(index)!.slot ?? this.name(index);
  }

  descriptor(index: number): PropertyDescriptor {
    return this.#members.get(index)!.descriptor!;
  }

  /** What holds the static private members that are asked of `object`. */
  home(object: unknown): unknown {
    return object === this.this ? this.#written : object;
  }

  /** Calls all decorators, once the methods are defined and before any static field is. */
  $pryem_apply(written: Holder): unknown {
    this.this = this.#written = written;
    delete written[PASSING];
    const key = wellKnown("metadata"), members = [...this.#members];
    if (this.#decorators.length || members.some(([, each]) => each.decorators.length)) {
      this.#metadata = Object.create(Object.getPrototypeOf(written)[key] ?? null);
    }
    const turn = ({ kind, isStatic }: Member) => (kind === "field" ? 2 : 0) + (isStatic ? 0 : 1);
    for (const [index, member] of members.sort(([, a], [, b]) => turn(a) - turn(b))) {
      this.$pryem_member(index, member, (member.isStatic ? written : written.prototype) as Holder);
    }
    for (const decorator of this.#decorators.toReversed()) {
      const context = { kind: "class", name: this.#name };
      const result = this.$pryem_call(decorator, this.this, context, CLASS);
      if (result !== undefined) {
        this.this = $pryem_callable(result, "What a class decorator returns");
      }
    }
    if (this.#metadata) {
      const open = { enumerable: true, configurable: true, writable: true };
      Reflect.defineProperty(this.this as object, key, { ...open, value: this.#metadata });
    }
    return this.this;
  }

  private $pryem_member(index: number, member: Member, home: Holder): void {
    const { kind, name, isStatic, slot, filters } = member;
    const found = kind === "field" ? {} : Object.getOwnPropertyDescriptor(home, slot ?? name)!;
    const descriptor = (member.descriptor = found) as Holder;
    if (slot) {
      delete home[slot];
      for (const part of ["value", "get", "set"]) {
        const value = part === "value" ? name : `${part} ${String(name)}`;
        if (descriptor[part]) Object.defineProperty(descriptor[part], "name", { value });
      }
    }
    const part = kind === "method" ? "value" : kind, stores = /^(field|accessor)$/.test(kind);
    const list = stores ? index : isStatic ? STATIC_METHODS : METHODS;
    const returned = `What a decorator of ${String(name)} returns`;
    for (const decorator of member.decorators.toReversed()) {
      const value = kind === "accessor" ? { get: found.get, set: found.set } : descriptor[part];
      const facts = { name, static: isStatic, private: Boolean(slot), access: accessOf(member) };
      const context = { kind: KINDS[kind] ?? kind, ...facts };
      const result = this.$pryem_call(decorator, value, context, list);
      if (result === undefined) continue;
      if (kind === "field") filters.unshift($pryem_callable(result, returned));
      else if (kind !== "accessor") descriptor[part] = $pryem_callable(result, returned);
      else if (typeof result !== "object" || !result) {
        throw new TypeError(`${returned} must be an object with get, set or init.`);
      } else {
        for (const key of ["get", "set", "init"]) {
          const given = (result as Holder)[key];
          if (given === undefined) continue;
          const checked = $pryem_callable(given, `The ${key} of ${String(name)}`);
          if (key === "init") filters.unshift(checked);
          else descriptor[key] = checked;
        }
      }
    }
    if (!slot && kind !== "field") Object.defineProperty(home, name, found);
  }

  private $pryem_call(decorator: unknown, value: unknown, facts: Holder, list: number): unknown {
    let open = true;
    const addInitializer = (initializer: unknown) => {
      if (!open) throw new TypeError("Cannot add an initializer after its decorator has returned.");
      const earlier = this.#added.get(list) ?? [];
      this.#added.set(list, [...earlier, $pryem_callable(initializer, "An initializer")]);
    };
    const context = { ...facts, metadata: this.#metadata, addInitializer };
    try {
      const what = `A decorator of ${String(facts.name) || "the class"}`;
      return $pryem_callable(decorator, what)(value, context);
    } finally {
      open = false;
    }
  }

  /** The first value of a field. */
  $pryem_value(self: unknown, index: number, value: unknown): unknown {
    for (const filter of this.#members.get(index)!.filters) {
      value = Reflect.apply(filter, self, [value]);
    }
    return value;
  }

  /** Runs one list of added initializers. */
  $pryem_ready(self: unknown, list: number): unknown {
    for (const initializer of this.#added.get(list) ?? []) Reflect.apply(initializer, self, []);
    return self;
  }

  $pryem_finish(): unknown {
    return this.$pryem_ready(this.this, CLASS);
  }
}
