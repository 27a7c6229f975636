/** The loaded files, and which of them are the application's own. */
import type { Script } from "../../runtime/debugger.ts";
import { baseFile } from "../../runtime/modules.ts";
import { applicationScripts } from "../../runtime/script_files.ts";
import { pathOf } from "../../runtime/source_file.ts";

export interface LoadedModule {
  path: string;
  script: Script;
  main: boolean;
  own: boolean;
}

/** Sorted by path. */
export function loadedModules(scripts: Script[]): LoadedModule[] {
  const main = baseFile(), own = new Set(applicationScripts(scripts));
  return scripts.map((script) => {
    const path = pathOf(script.url);
    return { path, script, main: path === main, own: own.has(script) };
  }).sort((a, b) => a.path < b.path ? -1 : 1);
}

/** Those whose paths end so. The extension may be left out, and the application's own come first. */
export function modulesNamed(modules: LoadedModule[], file: string): LoadedModule[] {
  const end = `/${pathOf(file).replaceAll("\\", "/").replace(/^\.?\//, "")}`;
  const ending = (cut: RegExp) =>
    modules.filter(({ path }) => `/${path.replaceAll("\\", "/").replace(cut, "")}`.endsWith(end));
  const exact = ending(/$/), found = exact.length ? exact : ending(/\.[cm]?[jt]sx?$/);
  return found.some(({ own }) => own) ? found.filter(({ own }) => own) : found;
}
