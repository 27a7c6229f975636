import { Buffer } from "node:buffer";
import { types } from "node:util";
import { peekPromise } from "../../runtime/peek.ts";
import { platformForm } from "./built_in.ts";
import type { Form, Printer } from "./form.ts";
import {
  abridged,
  className,
  inherited,
  isError,
  isTimer,
  keysOf,
  nameOf,
  own,
} from "./reflect.ts";
import { escapeControls, excerpt, more, type Style } from "./text.ts";
import { plainMessage } from "../compile/source_text.ts";
import { cleanStack } from "../run/stack.ts";

/** Listing the named keys of an array lists every index too, so longer arrays go without. */
const MOST_INDEXES = 100;
const TYPED_ARRAY = Object.getPrototypeOf(Uint8Array.prototype);

/** The form of an object that has nothing but properties. */
export function plainForm(p: Printer, chain: object[]): Form {
  const name = className(chain);
  const tag = inherited(chain, Symbol.toStringTag);
  const brief = name === null ? "Object: null prototype" : p.name(name);
  const tagged = typeof tag === "string" && tag && tag !== name;
  const head = name === null ? `[${brief}]` : name === "Object" && !tagged ? "" : brief;
  return { head: tagged ? `${head} [${p.name(tag)}]` : head, brief, keys: () => keysOf(chain[0]) };
}

/** The form of an object whose state is not in its properties. */
export function builtInForm(p: Printer, chain: object[], level: number): Form | undefined {
  const [value] = chain;
  if (chain.length === 2 && chain[1] === Object.prototype) return undefined;
  const brief = p.name(className(chain) ?? "null prototype");
  const base = { head: brief, brief, keys: () => keysOf(value) };
  const atom = (head: string, style?: Style): Form => ({ ...base, head, style, whole: true });
  const note = (head: string, text: string): Form => {
    return { ...base, head, items: () => [p.paint(text, "special")] };
  };
  const inner = (item: unknown) => p.value(item, level + 1);
  const pairs = (head: string, size: number, entries: Iterator<[unknown, unknown]>): Form => {
    const next = (): [string] => [entries.next().value.map(inner).join(p.paint(" => "))];
    return { ...base, head, items: () => p.list(level, size, ["item"], next) };
  };

  if (typeof value === "function") return atom(functionHead(p, chain), "special");
  if (Array.isArray(value) || types.isTypedArray(value)) {
    const length = Array.isArray(value) ? value.length : Reflect.get(TYPED_ARRAY, "length", value);
    if (chain.includes(Buffer.prototype)) {
      return { ...atom(`<Buffer ${hex(p, value as Buffer)}>`), keys: () => [] };
    }
    return {
      head: brief === "Array" ? "" : `${brief}(${length})`,
      brief,
      brackets: "[]",
      items: length ? () => elements(p, value, length, level) : undefined,
      keys: () => length > MOST_INDEXES ? [] : keysOf(value).filter((key) => !isIndex(key)),
    };
  }
  if (types.isMap(value)) {
    const size = abridged.get(value)?.items ?? Reflect.get(Map.prototype, "size", value);
    return pairs(`${brief}(${size})`, size, Map.prototype.entries.call(value));
  }
  if (types.isSet(value)) {
    const size = abridged.get(value)?.items ?? Reflect.get(Set.prototype, "size", value);
    const values = Set.prototype.values.call(value);
    const items = () => p.list(level, size, ["item"], () => [inner(values.next().value)]);
    return { ...base, head: `${brief}(${size})`, items };
  }
  if (isError(chain)) {
    const hidden = ["cause", "errors"].filter((key) => Object.hasOwn(value, key));
    // Deno keeps the state of a DOMException under symbols.
    const web = chain.some((each) => nameOf(own(each, "constructor")) === "DOMException");
    const mine = (key: PropertyKey) => typeof key === "string" || !web;
    const keys = () => [...new Set([...keysOf(value), ...hidden])].filter(isNotInHead).filter(mine);
    return { ...atom(errorHead(p, value, level)), keys };
  }
  if (types.isDate(value)) {
    const date = new Date(value);
    return atom(isNaN(date.getTime()) ? "Invalid Date" : date.toISOString(), "date");
  }
  if (types.isRegExp(value)) {
    const source = excerpt(Reflect.get(RegExp.prototype, "source", value), p.room(level));
    return atom(`/${source}/${p.name(String(value.flags))}`, "regexp");
  }
  if (types.isPromise(value)) {
    const items = () => {
      const { state, value: result, text } = peekPromise(value, p.room(level + 1));
      if (state === "pending" || state === "unknown") return [p.paint(`<${state}>`, "special")];
      const shown = text === undefined
        ? inner(result)
        : p.paint(escapeControls(text), /^['"`]/.test(text) ? "string" : "number");
      return [state === "rejected" ? `${p.paint("<rejected>", "special")} ${shown}` : shown];
    };
    return { ...base, items };
  }
  if (types.isBoxedPrimitive(value)) {
    const box = [String, Number, Boolean, BigInt, Symbol].find((it) =>
      chain.includes(it.prototype)
    );
    if (box) {
      const shown = inner(Reflect.apply(box.prototype.valueOf, value, []));
      return { ...atom(`[${box.name}: ${shown}]`), keys: box === String ? () => [] : base.keys };
    }
  }
  if (types.isAnyArrayBuffer(value) || types.isDataView(value)) {
    const items = () => {
      const { byteLength } = value;
      const { buffer, byteOffset } = types.isDataView(value)
        ? value
        : { buffer: value, byteOffset: 0 };
      const bytes = byteLength ? new Uint8Array(buffer, byteOffset, byteLength) : new Uint8Array();
      return [p.paint(`[Uint8Contents]: <${hex(p, bytes)}>`), `byteLength: ${inner(byteLength)}`];
    };
    return { ...base, items };
  }
  if (isTimer(chain)) {
    const { _destroyed: over, _idleTimeout: ms, _repeat: repeats } = value as Record<string, never>;
    const when = typeof ms !== "number" ? "pending" : `${repeats ? "every" : "after"} ${ms} ms`;
    return { ...note(brief, `<${over ? "over" : when}>`), keys: () => [] };
  }
  if (types.isWeakMap(value) || types.isWeakSet(value)) return note(brief, "<items unknown>");
  if (types.isMapIterator(value)) return note("[Map Iterator]", "<spread it to see the items>");
  if (types.isSetIterator(value)) return note("[Set Iterator]", "<spread it to see the items>");
  if (types.isModuleNamespaceObject(value)) {
    return { head: "[Module: null prototype]", brief: "Module", keys: () => Object.keys(value) };
  }
  return platformForm(p, chain, level);
}

function elements(p: Printer, array: object, length: number, level: number): string[] {
  let index = 0;
  let filled: number[] | undefined;
  return p.list(level, length, ["item"], () => {
    if (Object.hasOwn(array, index)) return [p.property(array, index++, level + 1)];
    const start = index;
    while (index < length && index - start < 1000 && !Object.hasOwn(array, index)) index++;
    if (index - start === 1000) {
      // A gap can be billions long; the keys of such an array are few.
      filled ??= Object.keys(array).filter(isIndex).map(Number);
      index = filled.find((each) => each >= index) ?? length;
    }
    const count = index - start;
    return [p.paint(`<${count} empty item${count === 1 ? "" : "s"}>`, "faint"), count];
  });
}

function functionHead(p: Printer, chain: object[]): string {
  const name = p.name(nameOf(chain[0]));
  if (/^class[\s{]/.test(Function.prototype.toString.call(chain[0]))) {
    const parent = p.name(nameOf(chain[1]));
    return `[class ${name || "(anonymous)"}${parent && ` extends ${parent}`}]`;
  }
  return `[${p.name(className(chain) ?? "Function")}${name ? `: ${name}` : " (anonymous)"}]`;
}

/** Not `describeError`: it reads the whole of a huge message, and causes are properties here. */
function errorHead(p: Printer, error: object, level: number): string {
  const [name, message, stack] = ["name", "message", "stack"].map((key) => {
    return String(Reflect.get(error, key) ?? "");
  });
  const said = excerpt(message, p.room(level + 1), (text) => escapeControls(plainMessage(text)));
  const title = p.name(name) + (said && `: ${said}`);
  // Lines of the message may look like frames, so frames are sought only after it.
  const at = stack.slice(0, 2000).indexOf(message.slice(0, 1000));
  const start = at < 0 ? 0 : at + message.length;
  const raw = stack.slice(start, start + 20_000).split("\n").slice(1)
    .filter((line) => /^\s+at /.test(line));
  const frames = cleanStack(["Error", ...raw].join("\n")).split("\n").slice(1);
  if (frames.length === 0) return `[${title}]`;
  const lines = frames.slice(0, p.entries).map((line) => p.name(line.trim()));
  if (lines.length < frames.length) lines.push(more(frames.length - lines.length, "frame"));
  return [title, ...lines].join("\n    ");
}

function hex(p: Printer, bytes: Uint8Array): string {
  const shown = Math.min(bytes.length, Math.ceil(p.entries / 2), Math.floor(p.room(0) / 3));
  const digits = Array.from({ length: shown }, (_, i) => bytes[i].toString(16).padStart(2, "0"));
  if (shown < bytes.length) digits.push(more(bytes.length - shown, "byte"));
  return digits.join(" ");
}

function isIndex(key: PropertyKey): boolean {
  return typeof key === "string" && `${Number(key) >>> 0}` === key && key !== "4294967295";
}

function isNotInHead(key: PropertyKey): boolean {
  return key !== "name" && key !== "message" && key !== "stack";
}
