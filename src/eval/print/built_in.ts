import { type BuiltIn, builtInFields, builtInOf, callNative } from "../../runtime/built_ins.ts";
import type { Form, Printer } from "./form.ts";
import { className, keysOf } from "./reflect.ts";

/** What Node keeps on every EventTarget. */
const LISTENERS = /^(kEvents|kHandlers|events\..*)$/;
/** Entries have no count but by walking them, and the walk stops here. */
const MOST_COUNTED = 100_000;

/** The form of an instance of a web, `Temporal`, `Intl` or `WebAssembly` class. */
export function platformForm(p: Printer, chain: object[], level: number): Form | undefined {
  const builtIn = builtInOf(chain);
  if (!builtIn) return undefined;
  const [value] = chain;
  const { name, prototype } = builtIn;
  const brief = chain[1] === prototype ? name : p.name(className(chain) ?? name);
  const keys = () => keysOf(value).filter((key) => !isInternal(builtIn, key));
  const base = { head: brief, brief, keys };
  const inner = (item: unknown) => p.value(item, level + 1);

  if (name.startsWith("Temporal.")) {
    const text = callNative(builtIn, "toString", value);
    if (text) return { ...base, head: `${brief} ${text}`, style: "date", whole: true };
  }
  if (name === "WeakRef") {
    return { ...base, items: () => [inner(callNative(builtIn, "deref", value))] };
  }
  if (/^(URLSearchParams|FormData|Bun\.CookieMap)$/.test(name)) {
    const entries = () => (prototype as URLSearchParams).entries.call(value);
    const items = () => {
      let size = name === "FormData" ? 0 : Reflect.get(prototype, "size", value);
      if (name === "FormData") {
        for (const all = entries(); size < MOST_COUNTED && !all.next().done;) size++;
      }
      const all = entries();
      const next = (): [string] => [all.next().value!.map(inner).join(p.paint(" => "))];
      return p.list(level, size, ["item"], next);
    };
    return { ...base, items };
  }
  const source = name === "Headers"
    ? headersOf(prototype as Headers, value)
    : builtInFields(chain, builtIn);
  for (const key of keys()) {
    Object.defineProperty(source, key, Object.getOwnPropertyDescriptor(value, key)!);
  }
  return { ...base, source, keys: () => keysOf(source) };
}

function headersOf({ keys, get }: Headers, value: object): object {
  return Object.fromEntries([...keys.call(value)].map((key) => [key, get.call(value, key)]));
}

/** Runtimes keep their state under symbols. A bare EventTarget has few, so a service's can show. */
function isInternal({ name }: BuiltIn, key: PropertyKey): boolean {
  if (typeof key !== "symbol") return key === "isTrusted";
  return name !== "EventTarget" || LISTENERS.test(key.description ?? "");
}
