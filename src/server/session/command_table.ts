import { BUILTINS } from "../../console/builtins.ts";
import type { Builtin, BuiltinContext, Command, CommandContext } from "../../console/command.ts";
import type { Config } from "../config.ts";

const tables = new WeakMap<Config, Map<string, Builtin>>();

function publicPart(context: BuiltinContext): CommandContext {
  const { args, flags, self, user, width, colors, signal, write, print, evaluate } = context;
  return { args, flags, self, user, width, colors, signal, write, print, evaluate };
}

/** An author's command sees the public context alone, and starts under the deadline. */
function adopt(command: Command): Builtin {
  const { name, summary, help, group, flags, complete } = command;
  return {
    ...{ name, summary, help, group, flags },
    observers: command.observers === true,
    usage: command.usage ?? "[ARGUMENTS]",
    complete: typeof complete === "function"
      ? (context) => complete(publicPart(context))
      : complete,
    run: (context) => context.guard(() => command.run(publicPart(context))),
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
