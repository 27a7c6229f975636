/** What both `help` and the reference page list. */
import type { Builtin } from "./command.ts";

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
