import { textOf } from "../../client/match.ts";
import type { Listing } from "../../protocol/listing.ts";
import type { Fields } from "../../protocol/messages.ts";
import { oneLine } from "../../text/safe.ts";
import { paint, truncate, width } from "../../text/width.ts";

const MAX_ROWS = 4;
const GAP = "  ";

export function shown(value: unknown): string {
  if (typeof value === "number" && !Number.isInteger(value) && Math.abs(value) >= 1) {
    return String(Number(value.toFixed(2)));
  }
  return textOf(value);
}

/** Pairs that flow over a few rows after a label. */
function section(label: string, values: object, columns: number, colors: boolean): string[] {
  const { dim } = paint(colors);
  const indent = " ".repeat(label.length);
  const rows: string[] = [];
  const entries = Object.entries(values);
  for (const [index, [name, value]] of entries.entries()) {
    const pair = `${dim(`${oneLine(name, 40)}:`)} ${oneLine(shown(value), 200)}`;
    const cell = GAP + truncate(pair, columns - label.length - GAP.length);
    if (rows.length && width(rows.at(-1) + cell) <= columns) rows[rows.length - 1] += cell;
    else if (rows.length < MAX_ROWS) rows.push((rows.length ? indent : label) + cell);
    else return [...rows, `${indent}${GAP}… and ${entries.length - index} more`];
  }
  return rows;
}

/** What a session at a terminal opens with. */
export function banner(
  { server, ready }: { server: Listing; ready: Fields },
  columns: number,
  colors: boolean,
  help: boolean,
): string {
  const { bold, dim } = paint(colors);
  const { name, runtime, pid, host, details, metrics } = server;
  const orientation = typeof ready.orientation === "string" ? ready.orientation : "";
  const where = host ? ` on ${oneLine(host, 80)}` : "";
  return [
    `Connected to ${bold(oneLine(name))} (${oneLine(runtime, 40)}, pid ${pid}${where}).`,
    ...section("Details", details, columns, colors),
    ...section("Metrics", metrics, columns, colors),
    ...orientation.split("\n").slice(0, MAX_ROWS).filter(Boolean).map((line) => oneLine(line, 400)),
    dim(`${help ? 'Type "help" for the commands. ' : ""}Tab completes. Ctrl-D leaves.`),
  ].map((line) => `${line}\n`).join("");
}
