import { types } from "node:util";
import { type Binding, Captured, type Variable, variableOf } from "./binding.ts";
import { unproxy } from "../../runtime/peek.ts";
import { lineage } from "../print/reflect.ts";
import { holdSourceText } from "../compile/source_text.ts";

export { type Binding, Captured };

export interface ScopeOptions {
  target?: unknown;
  context?: object;
  binding?: Binding;
  /** Consulted just before the real globals. */
  globals?: object;
  /** The file URL or path that modules resolve from. Default: the main module, else the cwd. */
  base?: string;
}

/** A name that the session has declared. An `implicit` one came from assigning to a new name. */
export interface Declaration {
  kind: "var" | "let" | "const" | "implicit";
  value: unknown;
  /** False until its declaration has run. */
  ready: boolean;
  /** Until then, the declaration that it replaces. */
  before?: Declaration;
}

/** Where a name was found: in a variable, or as a member of `holder`. */
export type Place = { variable: Variable } | { holder: unknown };

type Peeked = { value: unknown } | { opaque: true } | undefined;

/** What the prompt itself gives. `_last_` is for when `_` means something else. */
const PROMPT_NAMES = ["self", "_", "_last_", "_ex_"];

/** The names of one session. */
export class Scope {
  readonly options: ScopeOptions;
  /** The `cd` stack. */
  readonly entered: unknown[] = [];
  readonly declared: Map<string, Declaration> = new Map();
  /** `_` at the prompt. */
  last: unknown;
  /** `_ex_` at the prompt. */
  lastError: unknown;
  /** How many inputs it has been given. */
  inputs = 0;
  /** Called by `close`. */
  onClose?: () => void;
  #release?: () => void;
  #closed = false;

  constructor(options: ScopeOptions = {}) {
    this.options = options;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** `this` and `self` at the prompt. */
  get self(): unknown {
    return this.#selfIn(this.entered);
  }

  #selfIn(entered: unknown[]): unknown {
    for (let depth = entered.length - 1; depth >= 0; depth--) {
      const value = entered[depth];
      if (!Captured.is(value)) return value;
      const receiver = value.receiver();
      if (receiver !== undefined) return receiver;
    }
    return this.options.target;
  }

  /** Looks a name up in everything between the session's declarations and the real globals. */
  find(
    name: string,
    has: (holder: unknown, name: string) => boolean = offers,
    entered: unknown[] = this.entered,
  ): Place | undefined {
    if (this.isPromptName(name)) {
      const get = () =>
        name === "self" ? this.#selfIn(entered) : name === "_ex_" ? this.lastError : this.last;
      const set = (value: unknown) => {
        this.declared.set(name, { kind: "implicit", value, ready: true });
      };
      return { variable: { get, set } };
    }
    if (name === "_") return { holder: this.options.context };
    return this.#findInHost(name, has, entered);
  }

  /** A `_` in `context`, such as Lodash, was put there to be used. */
  isPromptName(name: string): boolean {
    return PROMPT_NAMES.includes(name) && !(name === "_" && holds(this.options.context, name));
  }

  /** Whether the service gives this name a value. It runs no getter or proxy trap. */
  hostHas(name: string): boolean {
    const { globals } = this.options;
    const has = (holder: unknown) => holder !== globals && holds(holder, name);
    return this.#findInHost(name, has, this.entered) !== undefined;
  }

  #findInHost(
    name: string,
    has: (holder: unknown, name: string) => boolean,
    entered: unknown[],
  ): Place | undefined {
    const { binding, context, target, globals } = this.options;
    if (entered.length > 0) {
      const top = entered.at(-1);
      const variable = Captured.is(top) && top.variable(name);
      if (variable) return { variable };
      const holder = Captured.is(top) ? top.receiver() : top;
      if (has(holder, name)) return { holder };
    }
    const variable = binding && variableOf(binding, name);
    if (variable) return { variable };
    if (has(context, name)) return { holder: context };
    if (has(target, name)) return { holder: target };
    return has(globals, name) ? { holder: globals } : undefined;
  }

  /** Looks a name up without running a getter or a proxy trap. */
  peek(name: string): Peeked {
    const declaration = this.declared.get(name);
    if (declaration) return declaration.ready ? { value: declaration.value } : { opaque: true };
    const place = this.find(name, (holder) => peekMember(holder, name) !== undefined);
    if (!place || "holder" in place) return peekMember(place ? place.holder : globalThis, name);
    try {
      return { value: place.variable.get() };
    } catch {
      return { opaque: true };
    }
  }

  /** Makes `toString()` of typed functions give what was typed, until `close`. */
  keepSourceText(): void {
    if (!this.#closed) this.#release ??= holdSourceText();
  }

  /** Takes back what the session has installed in the host. Its functions stay callable. */
  close(): void {
    this.#closed = true;
    this.onClose?.();
    this.#release?.();
    this.#release = undefined;
  }
}

function offers(holder: unknown, name: string): boolean {
  if (holder === undefined || holder === null || !(name in Object(holder))) return false;
  // What every object inherits must not hide a later layer's `toString` or `valueOf`.
  return !(name in Object.prototype) || peekMember(holder, name) !== undefined;
}

/** A proxy may claim any name, so only what is behind it counts. */
function holds(holder: unknown, name: string): boolean {
  const target = Object(holder) === holder && unproxy(holder as object);
  return !!target && lineage(target).some((at) => !types.isProxy(at) && Object.hasOwn(at, name));
}

function peekMember(holder: unknown, name: string): Peeked {
  if (holder === undefined || holder === null) return undefined;
  for (let at = Object(holder); at && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    if (types.isProxy(at)) return { opaque: true };
    const own = Object.getOwnPropertyDescriptor(at, name);
    if (own) return "value" in own ? { value: own.value } : { opaque: true };
  }
  return undefined;
}
