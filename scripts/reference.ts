/** Writes docs/reference/commands.md from the commands' records. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { usageOf } from "../src/console/arguments.ts";
import { BUILTINS } from "../src/console/builtins.ts";
import { flagRows, grouped, PREFIXES } from "../src/console/help_tables.ts";
import { ROOT } from "./tools.ts";

const bullets = (rows: string[][]) =>
  rows.map(([typed, meaning]) => `- \`${typed}\`: ${meaning}`).join("\n");

export function reference(): string {
  const blocks = [
    "# Command reference",
    "`deno task reference` generates this page from the records that `help` and Tab read. " +
    "[The console](console.md) says how a line is read.",
    bullets(PREFIXES),
  ];
  for (const [group, commands] of grouped(BUILTINS)) {
    blocks.push(`## ${group}`);
    for (const command of commands) {
      const { summary, help = "" } = command;
      blocks.push(`### \`${usageOf(command)}\``, `${summary} ${help}`, bullets(flagRows(command)));
    }
  }
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}

if (import.meta.main) writeFileSync(join(ROOT, "docs", "reference", "commands.md"), reference());
