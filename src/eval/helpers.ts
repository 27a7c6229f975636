/** What rewritten code calls, besides the checks of its `Guard`. */
import { parse } from "acorn";
import { withoutExit } from "../runtime/exit.ts";
import { importFrom, metaFrom, type Phase } from "../runtime/modules.ts";
import type { Node } from "./compile/parse.ts";
import { plainError } from "./compile/source_text.ts";
import { hasUseStrict, hoisted } from "./compile/syntax.ts";
import { currentSink } from "./output/attribution.ts";
import type { Origin } from "./output/origin.ts";
import { AsyncLoop, AsyncSteps, type Body } from "./run/async_steps.ts";
import { running } from "./run/flow.ts";
import type { Guard } from "./run/guard.ts";
import { LOWERED } from "./run/lowered.ts";
import type { Cell, Names } from "./scope/names.ts";

/** Makes `console` in a typed function reach its author, also when the service is the caller. */
export function consoleFor(cell: Cell, origin: Origin): object {
  const asAuthor = new Proxy({}, {
    get(_, key) {
      const method = Reflect.get(console, key);
      const $pryem_console = (...args: unknown[]) =>
        (origin.patches ?? origin).run(() =>
          Reflect.apply(Reflect.get(console, key), console, args)
        );
      return typeof method === "function" ? $pryem_console : method;
    },
  });
  const get = {
    get console() {
      const found = Reflect.get(cell.get!, "console");
      return found !== console || running.watched || currentSink() ? found : asAuthor;
    },
  };
  const callee = cell.callee.bind(cell);
  return { ...cell.slow, get, callee };
}

/** The `var` names that code for a direct `eval` declares around itself. */
function variablesIn(code: unknown): string[] {
  try {
    const body = typeof code === "string"
      ? parse(code, { ecmaVersion: "latest" }).body as Node[]
      : [];
    const others = body.filter(({ type }) => type !== "FunctionDeclaration");
    return hasUseStrict(body) ? [] : [...hoisted(others, true).names];
  } catch {
    // The `eval` itself will say what is wrong.
    return [];
  }
}

/** Rewritten code knows this as `$pryem`. */
export function helpers(base: string | undefined, names: Names, guard: Guard): object {
  let meta: object | undefined;
  return {
    names,
    lowered: LOWERED,
    plain: plainError,
    named: (fn: object, value: string) => Object.defineProperty(fn, "name", { value }),
    task: (body: Body) => new AsyncSteps(guard, body),
    loop: () => new AsyncLoop(),
    meta: () => meta ??= metaFrom(base),
    declaring(code: unknown): unknown {
      names.declareVariables(variablesIn(code));
      return code;
    },
    async load(phase: Phase, specifier: unknown, options: unknown): Promise<unknown> {
      // Loading starts outside the deadline: a stop could leave the host's loader half-way.
      const module = await importFrom(base, phase)(await `${specifier}`, options);
      return phase ? module : withoutExit(module);
    },
    $pryem_export(module: Record<string, unknown>, name: string, from: string): unknown {
      if (name in module) return module[name];
      throw new SyntaxError(`The module "${from}" has no export named "${name}".`);
    },
  };
}
