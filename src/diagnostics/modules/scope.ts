/**
 * A way into a module's top-level variables. The engine gives one only while a function of the
 * module runs, so a harmless one is called under a breakpoint, or else the service's call is awaited.
 */
import { createRequire } from "node:module";
import { types } from "node:util";
import { UsageError } from "../../errors.ts";
import { own } from "../../eval/print/reflect.ts";
import { type Binding, Captured, type Variable, variableOf } from "../../eval/scope/binding.ts";
import type { Debugger } from "../../runtime/debugger.ts";
import { baseFile, COMMON_JS } from "../../runtime/modules.ts";
import { deoptimizer, withHandle } from "../../runtime/reflection.ts";
import { abortable, after, nextTurn } from "../../runtime/timers.ts";
import { topLevelOf } from "../declarations.ts";
import type { Guard } from "../guard.ts";
import {
  declaredIn,
  definedIn,
  functionsInHeap,
  functionsUnder,
  type ModuleFunction,
  namespaceOf,
} from "./functions.ts";
import type { LoadedModule } from "./list.ts";

/** How long a call by the service is awaited, in ms. */
export const PATIENCE = 3000;
const MOST_USES = 2000;

/** What `cd-module` enters. */
export class ModuleScope extends Captured {
  readonly #variables: Map<string, Variable>;

  constructor(file: string, variables: Map<string, Variable>) {
    // Line 0 stands for the whole file.
    super(() => undefined, { file, line: 0 }, [...variables.keys()]);
    this.#variables = variables;
  }

  override variable(name: string): Variable | undefined {
    return this.#variables.get(name);
  }
}

export interface OpenedModule {
  scope: ModuleScope;
  /** Names that show the value that they had on entering, and cannot be assigned. */
  copied: string[];
  /** Names that the module declares, and whose values cannot be had. */
  lost: string[];
}

interface Options {
  guard: Guard;
  signal: AbortSignal;
  onWait(): void;
}

function refusing(name: string, reason: string): () => never {
  return function $pryem_refuse() {
    throw new UsageError(`${name} ${reason}.`);
  };
}

class ModuleReader {
  /** What the functions have captured of the top level. */
  readonly copies = new Map<string, unknown>();
  /** For each name, a binding in which nothing hides it. */
  readonly bindings = new Map<string, Binding>();
  readonly #functions = new Map<object, ModuleFunction & { sees: string[] }>();
  readonly #debug: Debugger;
  readonly #kinds: Map<string, string>;

  constructor(debug: Debugger, kinds: Map<string, string>) {
    this.#debug = debug;
    this.#kinds = kinds;
  }

  get complete(): boolean {
    return this.#functions.size > 0 && ![...this.copies.keys()].some((name) => this.#lacks(name));
  }

  get waitable(): boolean {
    return this.#useful().length > 0;
  }

  /** A constant's copy is as good as the constant. */
  #lacks(name: string): boolean {
    return !this.bindings.has(name) && this.#kinds.get(name) !== "const" &&
      !COMMON_JS.includes(name);
  }

  #useful(): (ModuleFunction & { sees: string[] })[] {
    return [...this.#functions.values()]
      .filter(({ sees }) => sees.some((name) => this.#lacks(name)))
      .sort((a, b) => b.sees.length - a.sees.length);
  }

  add(found: ModuleFunction): void {
    const { fn, scopes, locals, ownName } = found, kinds = this.#kinds;
    const top = scopes.findLast(({ description }) => /^(Module|Closure)$/.test(description));
    const names = Object.keys(top?.object ?? {}).filter((name) => !kinds.size || kinds.has(name));
    for (const name of names) this.copies.set(name, own(top!.object, name));
    const between = scopes.slice(0, scopes.indexOf(top!));
    const isHidden = (name: string) =>
      locals.has(name) || between.some(({ object }) => Object.hasOwn(object, name)) ||
      // A function expression has its own name to itself.
      (name === ownName && (kinds.get(name) !== "function" || this.copies.get(name) !== fn));
    this.#functions.set(fn, { ...found, sees: names.filter((name) => !isHidden(name)) });
  }

  #listen({ fn, sees }: { fn: object; sees: string[] }, then = () => {}): Promise<() => void> {
    return withHandle(this.#debug, fn, async (id) => {
      const remove: () => void = await this.#debug.breakOnCall(id, (binding) => {
        for (const name of sees) if (!this.bindings.has(name)) this.bindings.set(name, binding);
        remove();
        then();
        // The engine takes one such breakpoint for a function, and another session may have it.
      }).catch(() => () => {});
      return remove;
    });
  }

  async callHarmless(guard: Guard): Promise<void> {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    for (const each of this.#useful()) {
      if (each.arity === undefined || !this.#useful().includes(each)) continue;
      const remove = await this.#listen(each);
      guard(() => {
        try {
          const result = Reflect.apply(each.fn, proxy, Array(each.arity).fill(proxy));
          if (types.isAsyncFunction(each.fn)) (result as Promise<unknown>).catch(() => {});
        } catch { /* As it was meant to. */ }
      });
      remove();
    }
  }

  async awaitCall(signal: AbortSignal): Promise<void> {
    let end!: () => void;
    const called = new Promise<void>((resolve) => end = resolve);
    for (const each of this.#useful()) await this.#listen(each, end);
    await abortable(called, signal).finally(after(PATIENCE, end));
  }
}

/** Optimised code holds a variable's value as a constant, if the source never assigns to it again. */
function writable(
  name: string,
  variable: Variable,
  source: string,
  deoptimize: (offsets: number[]) => void,
): Variable["set"] {
  return function $pryem_assign(value) {
    const word = new RegExp(`(?<![\\w$])${name.replaceAll("$", "\\$")}(?![\\w$])`, "g");
    const uses = Array.from(source.matchAll(word), ({ index }) => index);
    if (uses.length > MOST_USES) refusing(name, "is used in too many places to be assigned")();
    deoptimize(uses);
    variable.set(value);
  };
}

export async function openScope(
  debug: Debugger,
  module: LoadedModule,
  { guard, signal, onWait }: Options,
): Promise<OpenedModule> {
  const { script, path } = module, source = await debug.sourceOf(script);
  const { kinds, texts } = topLevelOf(source);
  const record = script.isModule ? undefined : createRequire(baseFile()).cache[path];
  const given = new Map<string, unknown>(
    record &&
      Object.entries({ module: record, exports: record.exports, require: createRequire(path) }),
  );
  if (kinds.size) { for (const name of given.keys()) kinds.set(name, kinds.get(name) ?? "var"); }

  const reader = new ModuleReader(debug, kinds);
  const exported = script.isModule ? await namespaceOf(module) : [record?.exports];
  const searches = [
    () => guard(() => functionsUnder(exported)),
    () => guard(() => functionsUnder([...reader.copies.values()])),
    functionsInHeap,
  ];
  for (const search of searches) {
    // A handler that was only passed on is in no scope any more, but `trace` needs its name.
    const missing = () =>
      [...texts].filter(([name]) => !reader.copies.has(name) && !given.has(name));
    const mayLack = missing().length && (module.main || search !== functionsInHeap);
    if (reader.complete && !mayLack) break;
    // The service gets a turn between the costly steps.
    await nextTurn();
    const candidates = await search();
    await nextTurn();
    for (const found of await definedIn(module, source, candidates, guard)) reader.add(found);
    for (const [name, fn] of await declaredIn(module, missing(), candidates, guard)) {
      given.set(name, fn);
    }
    await reader.callHarmless(guard);
  }
  if (reader.waitable) {
    onWait();
    await reader.awaitCall(signal);
  }

  const deoptimize = await deoptimizer(script.id, source);
  const variables = new Map<string, Variable>(), copied: string[] = [], lost: string[] = [];
  const namespace = script.isModule ? exported[0] as Record<string, unknown> : undefined;
  for (const name of new Set([...reader.copies.keys(), ...given.keys(), ...kinds.keys()])) {
    const binding = reader.bindings.get(name), kind = kinds.get(name);
    const live = binding && guard(() => variableOf(binding, name));
    const fixed = kind === "const" || kind === "import";
    const refuse = refusing(
      name,
      fixed
        ? `is ${kind === "const" ? "a constant" : "an import"}, and cannot be assigned`
        : "cannot be assigned, since the running code would not see it",
    );
    if (live) {
      const set = fixed ? refuse : writable(name, live, source, deoptimize);
      variables.set(name, { get: live.get, set });
    } else if (reader.copies.has(name) || given.has(name)) {
      const value = (reader.copies.has(name) ? reader.copies : given).get(name);
      variables.set(name, { get: () => value, set: refuse });
      if (kind !== "const" && !given.has(name)) copied.push(name);
    } else if (namespace && name in namespace) {
      variables.set(name, { get: () => namespace[name], set: refuse });
    } else {
      const get = refusing(name, "is out of reach: no function that was found keeps it");
      variables.set(name, { get, set: refuse });
      lost.push(name);
    }
  }
  return { scope: new ModuleScope(path, variables), copied, lost };
}
