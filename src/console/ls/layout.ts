import { eastAsianWidth } from "get-east-asian-width";
import { paint } from "../../text/layout.ts";
import { oneLine } from "../../text/safe.ts";
import type { Group } from "./groups.ts";

const MOST_NAMES = 500;
const GAP = 2;
const STYLES = {
  variables: "yellow",
  fields: "cyan",
  getters: "magenta",
  methods: "blue",
} as const;

function widthOf(text: string): number {
  return [...text].reduce((sum, each) => sum + eastAsianWidth(each.codePointAt(0)!), 0);
}

/** Down and then across, in as few rows as fit. */
function columns(names: string[], width: number, style: (text: string) => string): string[] {
  const sizes = names.map(widthOf);
  for (let rows = 1; rows <= names.length; rows++) {
    const widths: number[] = [];
    for (let at = 0; at < names.length; at += rows) {
      widths.push(Math.max(...sizes.slice(at, at + rows)));
    }
    if (rows < names.length && widths.reduce((sum, each) => sum + GAP + each, 0) > width) continue;
    const lines: string[] = new Array(rows).fill("");
    names.forEach((name, at) => {
      const padding = " ".repeat(widths[Math.floor(at / rows)] - sizes[at]);
      lines[at % rows] += " ".repeat(GAP) + style(name) + padding;
    });
    return lines.map((line) => line.trimEnd());
  }
  return [];
}

/** The groups that have something to show, under their titles. */
export function layOut(
  groups: Group[],
  pattern: RegExp | undefined,
  { width, colors }: { width: number; colors: boolean },
): string {
  const styles = paint(colors);
  return groups.flatMap(({ title, kind, names, note }) => {
    const matching = pattern ? names.filter((name) => pattern.test(name)) : names;
    const shown = matching.slice(0, MOST_NAMES).sort().map((name) =>
      oneLine(name, Math.max(8, width - GAP - 1)) || '""'
    );
    const left = matching.length - shown.length;
    const notes = [
      left > 0 && `… ${left} more; narrow them with --grep`,
      (!pattern || kind === "variables") && note && `(${note})`,
    ].flatMap((text) => text ? [`  ${styles.dim(text)}`] : []);
    const body = [...columns(shown, width, styles[STYLES[kind]]), ...notes];
    return body.length ? [styles.bold(`${oneLine(title, 100)}:`), ...body] : [];
  }).join("\n");
}
