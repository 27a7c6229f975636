import { BUILTINS } from "../commands/builtins.ts";
import type { Builtin, Command, CommandContext, Workbench } from "../commands/command.ts";
import type { Config } from "./config.ts";

const tables = new WeakMap<Config, Map<string, Builtin>>();

function publicPart(bench: Workbench): CommandContext {
  const { args, flags, self, user, width, colors, signal, write, print, evaluate } = bench;
  return { args, flags, self, user, width, colors, signal, write, print, evaluate };
}

/** An author's command sees the public context alone, and starts under the deadline. */
function adopt(command: Command): Builtin {
  const { name, summary, help, group, flags, complete } = command;
  return {
    ...{ name, summary, help, group, flags },
    usage: command.usage ?? "[ARGUMENTS]",
    complete: typeof complete === "function" ? (bench) => complete(publicPart(bench)) : complete,
    run: (bench) => bench.guard(() => command.run(publicPart(bench))),
  };
}

/** The built-in commands, with the author's additions, replacements and removals. */
export function commandsOf(config: Config): ReadonlyMap<string, Builtin> {
  let table = tables.get(config);
  if (table) return table;
  tables.set(config, table = new Map(BUILTINS.map((command) => [command.name, command])));
  for (const [name, command] of config.commands) {
    if (command) table.set(name, adopt({ group: table.get(name)?.group, ...command }));
    else table.delete(name);
  }
  return table;
}
