import { UsageError } from "../../errors.ts";
import { aligned, paint } from "../../text/layout.ts";
import { usageOf } from "../arguments.ts";
import type { Builtin } from "../command.ts";
import { flagRows, grouped, PREFIXES } from "../help_tables.ts";
import { didYouMean } from "../suggest.ts";

const READING = "an expression that only reads";

function wrapped(text: string, width: number): string {
  return text.replace(new RegExp(`(?![^\\n]{1,${width}}$)([^\\n]{1,${width}}) `, "gm"), "$1\n");
}

/** Two columns, where the second wraps under itself if that leaves it room. */
function glossary(rows: string[][], width: number, least = 0): string {
  const left = Math.max(least, ...rows.map(([term]) => term.length));
  const room = Math.floor(width) - left - 4;
  return aligned(
    rows.flatMap(([term, text]) =>
      (room < 12 ? [text] : wrapped(text, room).split("\n"))
        .map((line, at) => [(at ? "" : term).padEnd(left), line])
    ),
    "  ",
  );
}

export const help: Builtin = {
  name: "help",
  observers: true,
  group: "Session",
  summary: "List the commands, or explain one.",
  usage: "[COMMAND]",
  complete: ({ commands }) => commands.keys(),
  run({ args, commands, colors, width, observer }) {
    const { bold } = paint(colors);
    if (args) {
      const command = commands.get(args);
      if (!command) {
        const hint = didYouMean(args, commands.keys()) || ` Try "help".`;
        throw new UsageError(`There is no command "${args}".${hint}`);
      }
      const prose = [command.summary, command.help ?? ""].map((text) =>
        wrapped(text, Math.ceil(width))
      );
      return [bold(usageOf(command)), ...prose, glossary(flagRows(command), width)]
        .filter(Boolean).join("\n\n");
    }
    const room = Math.max(...[...commands.keys()].map((name) => name.length), 8);
    const section = (title: string, rows: string[][]) =>
      `${bold(title)}\n${glossary(rows, width, room)}`;
    return [
      ...[...grouped(commands.values())].map(([title, all]) =>
        section(title, all.map(({ name, summary }) => [name, summary]))
      ),
      ...observer ? [] : [section("Prefixes", PREFIXES)],
      `Anything else is ${
        observer ? READING : "TypeScript or JavaScript"
      }. "help COMMAND" says more.`,
    ].join("\n");
  },
};
