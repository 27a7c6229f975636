import { needInspector } from "../../diagnostics/inside.ts";
import { type LoadedModule, loadedModules, modulesNamed } from "../../diagnostics/modules/list.ts";
import { type ModuleScope, openScope, PATIENCE } from "../../diagnostics/modules/scope.ts";
import { UsageError } from "../../errors.ts";
import { withDebugger } from "../../runtime/debugger.ts";
import { aligned } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";
import { unquote } from "../arguments.ts";
import type { BuiltinContext } from "../command.ts";

const MOST_ROWS = 300, MOST_NAMED = 10;

function commonFolder(modules: LoadedModule[]): string {
  let folder = modules[0].path.replace(/[^\\/]*$/, "");
  while (modules.some(({ path }) => !path.startsWith(folder))) {
    folder = folder.replace(/[^\\/]*[\\/]$/, "");
  }
  return folder;
}

/** A row for each, under the folder that they share. Packages have a folder of their own. */
function table(modules: LoadedModule[], most: number): string {
  const groups = new Map<string, LoadedModule[]>();
  for (const module of modules.slice(0, most)) {
    const [root = ""] = /^.*?node_modules[\\/]/.exec(module.path) ?? [];
    groups.set(root, [...groups.get(root) ?? [], module]);
  }
  const parts = [...groups.values()].map((group) => {
    const folder = commonFolder(group);
    const rows = group.map(({ path, script, main }) => [
      script.isModule ? "ESM" : "CJS",
      oneLine(path.slice(folder.length), 300) + (main ? " (main)" : ""),
    ]);
    return `${folder && ` in ${oneLine(folder, 300)}`}:\n${aligned(rows, "  ")}`;
  });
  return parts.join("\nand") + (modules.length > most ? `\n  … ${modules.length - most} more` : "");
}

const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function some(names: string[]): string {
  return oneLine(names.slice(0, MOST_NAMED).join(", "), 300) +
    (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "");
}

export async function listModules({ guard }: BuiltinContext, pattern?: RegExp): Promise<string> {
  needInspector("show-modules");
  const all = await withDebugger((debug) => Promise.resolve(loadedModules(debug.scripts())));
  const shown = guard(() => all.filter(({ path, own }) => pattern ? pattern.test(path) : own));
  const rest = pattern || shown.length === all.length
    ? ""
    : `\n--grep PATTERN also searches ${counted(all.length - shown.length, "file")} of libraries.`;
  if (shown.length) return `${counted(shown.length, "module")}${table(shown, MOST_ROWS)}${rest}`;
  return pattern ? `No loaded file matches ${pattern}.` : `No module of its own is loaded.${rest}`;
}

export function openModule(
  { args, guard, signal, write }: BuiltinContext,
): Promise<{ module: ModuleScope; text: string }> {
  needInspector("cd-module");
  const file = unquote(args), name = JSON.stringify(oneLine(file, 200));
  return withDebugger(async (debug) => {
    const found = modulesNamed(loadedModules(debug.scripts()), file);
    if (!found.length) {
      throw new UsageError(`No loaded file ends in ${name}. Try "show-modules --grep PATTERN".`);
    }
    if (found.length > 1) {
      throw new UsageError(
        `Give more of the path. ${name} fits ${found.length} files${table(found, MOST_NAMED)}`,
      );
    }
    const onWait = () =>
      write(`Waiting up to ${duration(PATIENCE)} for the service to call into this module.\n`);
    const { scope, copied, lost } = await openScope(debug, found[0], { guard, signal, onWait });
    const lines = [
      `${oneLine(found[0].path, 300)} has ${
        counted(scope.knownNames().length, "variable")
      }. Try "ls".`,
      copied.length &&
      `These keep the values that they have now, and cannot be assigned: ${some(copied)}. ` +
        "For the live ones, enter again while the service uses the module.",
      lost.length && `Out of reach, since no function that was found keeps them: ${some(lost)}.`,
    ];
    return { module: scope, text: lines.filter(Boolean).join("\n") };
  });
}
