import { UsageError } from "../../errors.ts";
import { aligned, paint } from "../../text/layout.ts";
import { usageOf } from "../arguments.ts";
import type { Builtin } from "../command.ts";
import { didYouMean } from "../suggest.ts";

/** What the start of an input can say besides a command's name. */
export const PREFIXES: string[][] = [
  [";CODE", "Run code that looks like a command."],
  [".COMMAND", "Run a shell command on the server, if it allows that."],
  ["^TEXT", "Say something to the other sessions on this server."],
  ["^^TEXT", "Say something to all sessions in this process."],
];

export function grouped(commands: Iterable<Builtin>): Map<string, Builtin[]> {
  const groups = new Map<string, Builtin[]>();
  for (const command of commands) {
    const group = command.group ?? "This service";
    groups.set(group, [...groups.get(group) ?? [], command]);
  }
  return groups;
}

/** Each flag as it is typed, and its summary. */
export function flagRows({ flags = {} }: Builtin): string[][] {
  return Object.entries(flags).map(([long, { short, value, summary }]) => [
    `${short ? `-${short}, ` : ""}--${long}${value ? ` ${value}` : ""}`,
    summary,
  ]);
}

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
  group: "Session",
  summary: "List the commands, or explain one.",
  usage: "[COMMAND]",
  complete: ({ commands }) => commands.keys(),
  run({ args, commands, colors, width }) {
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
      section("Prefixes", PREFIXES),
      `Anything else is TypeScript or JavaScript. "help COMMAND" says more.`,
    ].join("\n");
  },
};
