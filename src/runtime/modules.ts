import Module, { createRequire, isBuiltin } from "node:module";
import { dirname, isAbsolute, join, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Script } from "node:vm";
import { mainScript } from "./program.ts";
import { runtime, runtimeLabel } from "./runtime.ts";

/** The word after `import.`, if any. */
export type Phase = "" | "defer" | "source";
type Import = (specifier: string, options?: unknown) => Promise<Record<string, unknown>>;

const host = globalThis as {
  Deno?: { mainModule?: string };
  Bun?: { resolveSync(specifier: string, from: string): string };
};

/** The file that modules resolve from: `base`, else the main module, else one in the cwd. */
export function baseFile(base?: string): string {
  if (base) return base.startsWith("file:") ? fileURLToPath(base) : resolve(base);
  const main = host.Deno?.mainModule ?? mainScript();
  if (main.startsWith("file:")) return fileURLToPath(main);
  // An executable's main module is in a virtual folder that has no packages.
  if (isAbsolute(main) && !/^\/\$bunfs\/|~BUN/.test(main)) {
    try {
      // `node .` and a linked command both name something other than the real file.
      return runtime === "node" ? createRequire(main).resolve(main) : main;
    } catch {
      return main;
    }
  }
  return join(process.cwd(), "pryem-prompt.js");
}

/** What was loaded before the `require` that is running now, on Bun. */
let loadedBefore: Set<string> | undefined;

/** The application's `require`. */
export function requireFrom(base?: string): (specifier: string) => unknown {
  const require = createRequire(baseFile(base));
  if (runtime !== "bun") return require;
  // Bun calls a module loaded from its first line on, so only the time of its arrival tells.
  return new Proxy(require, {
    apply: function $pryem_require(_, __, [specifier]) {
      if (loadedBefore || require.resolve(specifier) in require.cache) return require(specifier);
      loadedBefore = new Set(Object.keys(require.cache));
      try {
        return require(specifier);
      } finally {
        loadedBefore = undefined;
      }
    },
  });
}

/** Forgets the CommonJS modules whose loading was cut short, so that `require` starts afresh. */
export function evictHalfLoaded(): string[] {
  const { cache } = createRequire(baseFile()), before = loadedBefore;
  loadedBefore = undefined;
  const isCut = (file: string) =>
    runtime === "bun" ? before && !before.has(file) : cache[file]?.loaded === false;
  return Object.keys(cache).filter((file) => isCut(file) && delete cache[file]);
}

const importers = new Map<string, Import>();

/** The application's `import()`, `import.defer()` or `import.source()`. */
export function importFrom(base?: string, phase: Phase = ""): Import {
  const file = baseFile(base), key = `${phase} ${file}`;
  try {
    if (!importers.has(key)) importers.set(key, makeImporter(file, phase));
  } catch (error) {
    if (!phase || !(error instanceof SyntaxError)) throw error;
    throw new SyntaxError(`This runtime (${runtimeLabel}) has no import.${phase}.`);
  }
  return importers.get(key)!;
}

function makeImporter(file: string, phase: Phase): Import {
  const call = phase ? `import.${phase}(specifier)` : "import(specifier, options)";
  if (runtime === "bun") {
    // Out of sight of bundlers, which would try to follow it.
    const load = new Function("specifier", "options", `return ${call}`);
    return (specifier, options) => load(host.Bun!.resolveSync(specifier, dirname(file)), options);
  }
  // A module compiled beside the application's imports as it does, with no experimental warning.
  const path = join(dirname(file), "pryem-prompt.cjs");
  // Node warns on stderr of a module that does not parse, and a script fails quietly.
  if (phase) new Script(`(specifier) => ${call}`);
  const module = new Module(path) as Module & { _compile(code: string, path: string): void };
  module._compile(`module.exports = (specifier, options) => ${call}`, path);
  return module.exports;
}

/** The `import.meta` of an input. It is a main module that lies where the application's does. */
export function metaFrom(base?: string): object {
  const filename = baseFile(base), url = pathToFileURL(filename).href;
  function resolve(specifier: string): string {
    if (/^(\.{0,2}\/|[a-z]+:)/i.test(specifier)) return new URL(specifier, url).href;
    if (isBuiltin(specifier)) return `node:${specifier}`;
    const path = host.Bun?.resolveSync(specifier, dirname(filename));
    return pathToFileURL(path ?? createRequire(filename).resolve(specifier)).href;
  }
  return { url, filename, dirname: dirname(filename), main: true, resolve };
}

export const COMMON_JS: string[] = ["require", "module", "exports", "__filename", "__dirname"];

/** The same for CommonJS: the names in `COMMON_JS`. */
export function commonJsFrom(base?: string): Record<string, unknown> {
  const filename = baseFile(base), path = dirname(filename), require = requireFrom(base);
  const module = { id: ".", filename, path, exports: {}, parent: null, require };
  Reflect.defineProperty(require, "main", { value: module, configurable: true });
  return { require, module, exports: module.exports, __filename: filename, __dirname: path };
}
