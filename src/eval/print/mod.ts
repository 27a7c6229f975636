import { Buffer } from "node:buffer";
import { types } from "node:util";
import { messageOf } from "../../errors.ts";
import { builtInClass } from "../../runtime/built_ins.ts";
import { unproxy } from "../../runtime/peek.ts";
import type { Form, Printer } from "./form.ts";
import { builtInForm, plainForm } from "./forms.ts";
import { abridged, className, inherited, isTimer, lineage, own } from "./reflect.ts";
import { escapeControls, excerpt, fit, layOut, more, quote } from "./text.ts";
import { type Style, STYLES } from "./text.ts";

/** How a value is printed, and the budgets that bound it. */
export interface PrintOptions {
  /** Whether to use colours. Default: false. */
  colors?: boolean;
  /** The columns to fill before breaking a line. Default: 80. */
  width?: number;
  /** The levels to open below the value itself. Default: 4; at most 200. */
  depth?: number;
  /** The entries to show of each collection or object. Default: 100. */
  entries?: number;
  /** The most bytes of UTF-8 to return. Default: 65536. */
  bytes?: number;
  /** The milliseconds after which no further entry is started. Default: 250. */
  time?: number;
  /** Whether to call custom inspect methods. Default: true. */
  custom?: boolean;
}

const NODE_INSPECT = Symbol.for("nodejs.util.inspect.custom");
const DENO_INSPECT = Symbol.for("Deno.customInspect");

/** A value as the console shows it, within budgets. It says what it left out, and never throws. */
export function print(value: unknown, options: PrintOptions = {}): string {
  const setting = (given: number | undefined, usual: number) =>
    typeof given === "number" && given >= 0 ? Math.floor(given) : usual;
  const settings = {
    colors: options.colors === true,
    width: setting(options.width, 80) || 80,
    depth: Math.min(setting(options.depth, 4), 200),
    entries: setting(options.entries, 100),
    bytes: setting(options.bytes, 65536),
    time: setting(options.time, 250),
    custom: options.custom !== false,
  };
  return fit(new Walk(settings).value(value, 0), settings.bytes);
}

/** One call of `print`. All state is here, so a deadline may stop it anywhere. */
class Walk implements Printer {
  readonly entries: number;
  #options: Required<PrintOptions>;
  #left: number;
  #until: number;
  #ancestors = new Set<object>();
  #cycles = new Map<object, number>();

  constructor(options: Required<PrintOptions>) {
    this.#options = options;
    this.entries = options.entries;
    // The rest is for closing brackets and for saying what was left out.
    this.#left = options.bytes - Math.min(options.bytes / 4, 512);
    this.#until = performance.now() + options.time;
  }

  value(value: unknown, level: number, taken = 0): string {
    try {
      switch (typeof value) {
        case "string":
          return this.paint(excerpt(value, this.room(level), quote), "string");
        case "number":
          return this.paint(Object.is(value, -0) ? "-0" : `${value}`, "number");
        case "boolean":
          return this.paint(`${value}`, "number");
        case "undefined":
          return this.paint("undefined", "faint");
        case "symbol":
          return this.paint(`Symbol(${this.name(value.description ?? "")})`, "string");
        case "bigint":
          if (BigInt.asIntN(32768, value) === value) return this.paint(`${value}n`, "number");
          return this.paint(`[${value < 0n ? "Negative " : ""}BigInt: over 9863 digits]`, "number");
      }
      return value === null ? this.paint("null", "null") : this.#object(value!, level, taken);
    } catch (error) {
      return this.#failure("Printing", error);
    }
  }

  room(level: number): number {
    // One long string must leave room for what follows it.
    const share = level ? Math.max(10_000, this.#options.bytes / 8) : Infinity;
    return Math.floor(Math.max(16, Math.min(this.#left, share)));
  }

  name(text: string): string {
    return excerpt(text, 1000);
  }

  paint(text: string, style?: Style): string {
    const codes = style && this.#options.colors && STYLES[style];
    const painted = codes ? `\x1b[${codes[0]}m${text}\x1b[${codes[1]}m` : text;
    this.#left -= /[^ -~]/.test(text) ? Buffer.byteLength(painted) : painted.length;
    return painted;
  }

  list(level: number, total: number, noun: [string, string?], next: () => [string, number?]) {
    const items: string[] = [];
    for (let done = 0; done < total;) {
      // Listing the keys may have taken all the time, and a few of them still say what this is.
      const late = items.length >= (level ? 1 : 10) && performance.now() > this.#until;
      if (items.length >= this.entries || this.#left <= 0 || late) {
        const why = late ? " (out of time)" : this.#left <= 0 ? " (out of space)" : "";
        items.push(this.paint(more(total - done, ...noun) + why, "faint"));
        break;
      }
      this.#left -= 4 + 2 * level;
      const [text, count = 1] = next();
      items.push(text);
      done += count;
    }
    return items;
  }

  property(owner: object, key: PropertyKey, level: number, taken = 0): string {
    try {
      const { value, get, set } = Object.getOwnPropertyDescriptor(owner, key) ?? {};
      if (!get && !set) return this.value(value, level, taken);
      return this.paint(get && set ? "[Getter/Setter]" : get ? "[Getter]" : "[Setter]", "special");
    } catch (error) {
      if (!types.isModuleNamespaceObject(owner)) throw error;
      return this.paint("<uninitialized>", "special");
    }
  }

  #object(given: object, level: number, taken: number): string {
    const value = unproxy(given);
    if (!value) return this.paint("<Revoked Proxy>", "special");
    if (this.#ancestors.has(value)) {
      if (!this.#cycles.has(value)) this.#cycles.set(value, this.#cycles.size + 1);
      return this.paint(`[Circular *${this.#cycles.get(value)}]`, "special");
    }
    this.#ancestors.add(value);
    try {
      const chain = lineage(value);
      const text = this.#custom(given, chain, level) ??
        this.#form(value, builtInForm(this, chain, level) ?? plainForm(this, chain), level, taken);
      const cycle = this.#cycles.get(value);
      return cycle ? `${this.paint(`<ref *${cycle}>`, "special")} ${text}` : text;
    } finally {
      this.#ancestors.delete(value);
    }
  }

  #form(value: object, form: Form, level: number, taken: number): string {
    const { head, whole, brackets = "{}", source = value } = form;
    if (level > 0 && !whole && performance.now() > this.#until) {
      return this.paint(`[${form.brief}]`, "special") + this.paint(" (out of time)", "faint");
    }
    if (level > this.#options.depth) {
      const empty = !form.items && form.keys().length === 0;
      if (!empty) return this.paint(`[${form.brief}]`, "special");
    }
    const start = this.paint(head, form.style);
    const items = form.items?.() ?? [];
    const keys = form.keys();
    let index = 0;
    const total = keys.length + (abridged.get(value)?.keysLeftOut ?? 0);
    const properties = this.list(level, total, ["property", "properties"], () => {
      const key = keys[index++];
      const label = this.#key(source, key);
      return [`${label}: ${this.property(source, key, level + 1, label.length)}`];
    });
    if (whole && properties.length === 0) return start;
    const room = head.includes("\n")
      ? 0
      : this.#options.width - 2 * level - Math.min(taken, 30) - 2;
    this.#left -= 4 + 2 * level;
    const open = start ? `${start} ${brackets[0]}` : brackets[0];
    return layOut(open, items.concat(properties), brackets[1], room);
  }

  #key(owner: object, key: PropertyKey): string {
    if (typeof key !== "string") return `[${this.value(key, 1)}]`;
    if (!Object.prototype.propertyIsEnumerable.call(owner, key)) return this.paint(`[${key}]`);
    if (key === "__proto__") return this.paint("['__proto__']");
    if (key.length < 1000 && /^[A-Za-z_$][\w$]*$/.test(key)) return this.paint(key);
    return this.paint(excerpt(key, 1000, quote), "string");
  }

  #custom(given: object, chain: object[], level: number): string | undefined {
    if (!this.#options.custom) return undefined;
    const forNode = inherited(chain, NODE_INSPECT);
    const method = typeof forNode === "function" ? forNode : inherited(chain, DENO_INSPECT);
    if (typeof method !== "function" || isRuntimeOwned(chain, method)) return undefined;
    // A prototype has the method but none of the state that it reads.
    const constructor = own(chain[0], "constructor");
    if (typeof constructor === "function" && own(constructor, "prototype") === given) return;
    const depth = this.#options.depth - level;
    if (depth < -1) return this.paint(`[${this.name(className(chain) ?? "Object")}]`, "special");
    const { width, entries } = this.#options;
    const stylize = (text: string) => text;
    const options = { depth, colors: false, breakLength: width, maxArrayLength: entries, stylize };
    const inspect = (inner: unknown) => {
      const walk = new Walk({ ...this.#options, colors: false });
      walk.#left = this.#left;
      walk.#until = this.#until;
      walk.#ancestors = this.#ancestors;
      return walk.value(inner, level + 1);
    };
    let result: unknown;
    try {
      const args = method === forNode ? [depth, options, inspect] : [inspect, options];
      result = Reflect.apply(method, given, args);
    } catch (error) {
      return this.#failure(`Inspecting ${this.name(className(chain) ?? "Object")}`, error);
    }
    if (result === given) return undefined;
    if (typeof result !== "string") {
      // Each method may return a new object with a method of its own, without end.
      if (this.#ancestors.size > 250) return this.paint("[Object]", "special");
      return this.value(result, level);
    }
    const lines = (text: string) => text.split("\n").map(escapeControls).join("\n");
    return this.paint(excerpt(result, this.room(level), lines));
  }

  #failure(what: string, error: unknown): string {
    return this.paint(`[${what} threw: ${this.name(messageOf(error))}]`, "regexp");
  }
}

/** The runtime's own methods on these differ from one runtime to the next, and have no budget. */
function isRuntimeOwned(chain: object[], method: unknown): boolean {
  if (isTimer(chain)) return true;
  const owner = chain.find((each) => own(each, NODE_INSPECT) === method);
  return owner === Buffer.prototype || !!owner && !!builtInClass(owner)?.holder;
}
