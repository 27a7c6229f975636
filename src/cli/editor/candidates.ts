import { graphemes, truncate, width } from "../../text/width.ts";
import { visible } from "./layout.ts";

const GAP = 2;

/** The longest start, in whole characters, that all candidates share. */
export function commonPrefix(candidates: string[]): string {
  let prefix = "";
  for (const grapheme of graphemes(candidates[0] ?? "")) {
    if (!candidates.every((each) => each.startsWith(grapheme, prefix.length))) break;
    prefix += grapheme;
  }
  return prefix;
}

/** Lists candidates down columns, in at most `maxRows` rows and a count of the rest. */
export function listInColumns(candidates: string[], columns: number, maxRows: number): string {
  const names = candidates.map((each) => truncate(visible(each), columns));
  const cell = names.reduce((widest, name) => Math.max(widest, width(name)), 0) + GAP;
  const across = Math.max(1, Math.floor((columns + GAP) / cell));
  const shown = names.slice(0, across * maxRows);
  const lines: string[] = new Array(Math.ceil(shown.length / across)).fill("");
  for (const [index, name] of shown.entries()) {
    lines[index % lines.length] += name + " ".repeat(cell - width(name));
  }
  if (shown.length < names.length) lines.push(`… and ${names.length - shown.length} more`);
  return lines.map((line) => `${line.trimEnd()}\n`).join("");
}
