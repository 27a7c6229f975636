import Module, { createRequire } from "node:module";
import { dirname, isAbsolute, join, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { mainScript } from "./program.ts";
import { runtime } from "./runtime.ts";

type Import = (specifier: string, options?: unknown) => Promise<Record<string, unknown>>;

const host = globalThis as {
  Deno?: { mainModule?: string };
  Bun?: { resolveSync(specifier: string, from: string): string };
};

/** The file that modules resolve from: `base`, else the main module, else one in the cwd. */
function baseFile(base?: string): string {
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

/** The application's `import()`. */
export function importFrom(base?: string): Import {
  const file = baseFile(base);
  let importer = importers.get(file);
  if (!importer) importers.set(file, importer = makeImporter(file));
  return importer;
}

function makeImporter(file: string): Import {
  if (runtime === "bun") {
    // Out of sight of bundlers, which would try to follow it.
    const load = new Function("specifier", "options", "return import(specifier, options)");
    return (specifier, options) => load(host.Bun!.resolveSync(specifier, dirname(file)), options);
  }
  // A module compiled beside the application's imports as it does, with no experimental warning.
  const path = join(dirname(file), "pryem-prompt.cjs");
  const module = new Module(path) as Module & { _compile(code: string, path: string): void };
  module._compile("module.exports = (specifier, options) => import(specifier, options)", path);
  return module.exports;
}

/** The application's `import.meta`, as far as it is data. */
export function metaFrom(base?: string): object {
  const filename = baseFile(base);
  return { url: pathToFileURL(filename).href, filename, dirname: dirname(filename) };
}
