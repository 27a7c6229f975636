/** The loaded files, and which of them are the application's own. */
import { dirname } from "node:path";
import type { Script } from "../../runtime/debugger.ts";
import { baseFile } from "../../runtime/modules.ts";
import { pathOf } from "../../runtime/source_file.ts";

export interface LoadedModule {
  path: string;
  script: Script;
  main: boolean;
  own: boolean;
}

/** The innermost package of a path: in `node_modules`, or in Deno's cache of npm. */
const PACKAGE = /^.*\/(?:node_modules|deno\/npm\/[^/]+)\/((?:@[^/]+\/)?[^/]+)\//;
const packageOf = (path: string) => PACKAGE.exec(path.replaceAll("\\", "/"))?.[1];
/** `node-red` for both `node-red` and `@node-red/runtime`. */
const familyOf = (name: string) => name.replace(/^@|\/.*/g, "");

/** The folder of pryem's own files, where it runs from source. */
const SOURCE = /^(.*\/src\/)diagnostics\/modules\/list\.ts$/.exec(pathOf(import.meta.url ?? ""))
  ?.[1];

/** Sorted by path. Of a file that was loaded again, the latest counts. */
export function loadedModules(scripts: Script[]): LoadedModule[] {
  const main = baseFile(), home = packageOf(main);
  const isOwn = (path: string) => {
    const name = packageOf(path);
    if (name) return home !== undefined && familyOf(name) === familyOf(home);
    const isPryem = SOURCE && path.startsWith(SOURCE) && !dirname(main).startsWith(SOURCE);
    return !isPryem && !/^https?:/.test(path);
  };
  return [...new Map(scripts.map((script) => [pathOf(script.url), script]))]
    .map(([path, script]) => ({ path, script, main: path === main, own: isOwn(path) }))
    .sort((a, b) => a.path < b.path ? -1 : 1);
}

/** Those whose paths end so. The extension may be left out, and the application's own come first. */
export function modulesNamed(modules: LoadedModule[], file: string): LoadedModule[] {
  const end = `/${pathOf(file).replaceAll("\\", "/").replace(/^\.?\//, "")}`;
  const ending = (cut: RegExp) =>
    modules.filter(({ path }) => `/${path.replaceAll("\\", "/").replace(cut, "")}`.endsWith(end));
  const exact = ending(/$/), found = exact.length ? exact : ending(/\.[cm]?[jt]sx?$/);
  return found.some(({ own }) => own) ? found.filter(({ own }) => own) : found;
}
