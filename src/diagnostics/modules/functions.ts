/** Finds live functions of a module. Only through them can its variables be reached. */
import { types } from "node:util";
import { nameOf, own } from "../../eval/print/reflect.ts";
import { importFrom } from "../../runtime/modules.ts";
import { type CapturedScope, heirsOf, originsOf } from "../../runtime/reflection.ts";
import { after } from "../../runtime/timers.ts";
import { functionIn, localsOf } from "../declarations.ts";
import type { Guard } from "../guard.ts";
import { searchCost } from "../instances.ts";
import { isHarmless } from "./harmless.ts";
import type { LoadedModule } from "./list.ts";

const MOST_OBJECTS = 2000, MOST_KEYS = 500, MOST_FUNCTIONS = 60, LONGEST = 50_000;
/** Functions of one text may come from several modules. */
const MOST_TWINS = 3;
/** How many characters of source are searched in all, which takes a few hundred ms. */
const MOST_SEARCHED = 2e9;

export interface ModuleFunction {
  fn: (...args: unknown[]) => unknown;
  /** Copies of the scopes that it has captured, innermost first. */
  scopes: CapturedScope[];
  /** The names that it declares itself, which hide those outside it. */
  locals: Set<string>;
  ownName?: string;
  /** If it is harmless to call with revoked proxies, how many it takes. */
  arity?: number;
}

/** The namespace of a loaded ES module. One that still awaits at its top level gives none. */
export function namespaceOf({ script }: LoadedModule): Promise<unknown[]> {
  return new Promise((resolve) => {
    const cancel = after(300, () => resolve([]));
    Promise.resolve().then(() => importFrom()(script.url))
      .then((namespace) => resolve([namespace]), () => resolve([])).finally(cancel);
  });
}

/** The functions that properties lead to, nearest first. No getter or proxy trap runs. */
export function functionsUnder(roots: unknown[]): object[] {
  const seen = new Set<object>();
  const add = (value: unknown) => {
    if (Object(value) !== value || types.isProxy(value) || ArrayBuffer.isView(value)) return;
    if (seen.size < MOST_OBJECTS && value !== globalThis) seen.add(value as object);
  };
  roots.forEach(add);
  for (const holder of seen) {
    if (seen.size >= MOST_OBJECTS) break;
    if (Array.isArray(holder) && holder.length > MOST_KEYS) continue;
    for (const key of Reflect.ownKeys(holder).slice(0, MOST_KEYS)) {
      try {
        const { value, get } = Object.getOwnPropertyDescriptor(holder, key)!;
        add(get ?? value);
      } catch { /* An export that has no value yet. */ }
    }
    add(Object.getPrototypeOf(holder));
  }
  return [...seen].filter((each) => typeof each === "function");
}

/** Every function of the process, or none where the search would pause it for long. */
export async function functionsInHeap(): Promise<object[]> {
  return searchCost().risky ? [] : await heirsOf(Function.prototype);
}

function isPlainIn(scopes: CapturedScope[], name: string, key: string): boolean {
  const scope = scopes.find(({ object }) => Object.hasOwn(object, name));
  let at = scope && own(scope.object, name);
  if (Object(at) !== at) return false;
  for (; at && !types.isProxy(at); at = Object.getPrototypeOf(at)) {
    const found = Object.getOwnPropertyDescriptor(at, key);
    if (found) return "value" in found;
  }
  return !at;
}

/** The shortest functions whose text is in `source`, since those are the likeliest to be harmless. */
function writtenIn(source: string, candidates: object[]): [text: string, fn: object][] {
  const byText = new Map<string, object[]>();
  for (const fn of candidates) {
    if (typeof fn !== "function" || types.isProxy(fn)) continue;
    const text = Function.prototype.toString.call(fn), twins = byText.get(text) ?? [];
    if (text.length < LONGEST && twins.length < MOST_TWINS) byText.set(text, [...twins, fn]);
  }
  const found: [string, object][] = [];
  let searched = 0;
  for (const [text, twins] of [...byText].sort(([a], [b]) => a.length - b.length)) {
    if (found.length >= MOST_FUNCTIONS || (searched += source.length) > MOST_SEARCHED) break;
    if (source.includes(text)) { for (const fn of twins) found.push([text, fn]); }
  }
  return found;
}

/** Those of `candidates` that the module defines, whose text is `source`. */
export async function definedIn(
  { script }: LoadedModule,
  source: string,
  candidates: object[],
  guard: Guard,
): Promise<ModuleFunction[]> {
  const likely = guard(() => writtenIn(source, candidates));
  const origins = await originsOf(likely.map(([, fn]) => fn));
  return likely.flatMap(([text, fn], at) => {
    const { location, scopes = [] } = origins[at] ?? {};
    const node = location?.scriptId === script.id && functionIn(text)?.node;
    if (!node) return [];
    const harmless = isHarmless(node, (name, key) => isPlainIn(scopes, name, key));
    return [{
      fn: fn as ModuleFunction["fn"],
      scopes,
      locals: localsOf(node),
      ownName: node.id?.name,
      arity: harmless ? node.params.length : undefined,
    }];
  });
}

/** By name, those of `candidates` that the module declares with one of these texts. */
export async function declaredIn(
  { script }: LoadedModule,
  texts: [name: string, text: string][],
  candidates: object[],
  guard: Guard,
): Promise<[string, object][]> {
  const names = new Map(texts.map(([name, text]) => [text, name]));
  const wanted = new Set(names.values());
  const found = guard(() =>
    candidates.flatMap((fn): [string, object][] => {
      const named = typeof fn === "function" && !types.isProxy(fn) && wanted.has(nameOf(fn));
      const name = named && names.get(Function.prototype.toString.call(fn));
      return name ? [[name, fn]] : [];
    }).slice(0, MOST_KEYS)
  );
  const origins = await originsOf(found.map(([, fn]) => fn));
  return found.filter((_, at) => origins[at].location?.scriptId === script.id);
}
