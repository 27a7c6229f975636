/** Plain layout for text that a server sends. */

type Style = "bold" | "dim" | "red" | "green" | "yellow" | "blue" | "magenta" | "cyan" | "inverse";

/** Functions that style text and may be nested. When not enabled they return it unchanged. */
export function paint(enabled: boolean): Record<Style, (text: string) => string> {
  const style = (on: number, off: number) => (text: string): string => {
    if (!enabled || !text) return text;
    const [open, close] = [`\x1b[${on}m`, `\x1b[${off}m`];
    return open + text.replaceAll(close, close + open) + close;
  };
  return {
    bold: style(1, 22),
    dim: style(2, 22),
    red: style(31, 39),
    green: style(32, 39),
    yellow: style(33, 39),
    blue: style(34, 39),
    magenta: style(35, 39),
    cyan: style(36, 39),
    inverse: style(7, 27),
  };
}

/** Rows of plain cells as aligned lines. The last column may have any width, and colour. */
export function aligned(rows: string[][], indent = ""): string {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, at) => widths[at] = Math.max(widths[at] ?? 0, cell.length));
  }
  return rows.map((row) =>
    (indent + row.map((cell, at) => cell.padEnd(widths[at])).join("  ")).trimEnd()
  ).join("\n");
}

/** Such as `2026-03-01 14:05:09Z`: in UTC, because the server and its reader may be far apart. */
export function clock(time: Date): string {
  return time.toISOString().replace("T", " ").replace(/\.\d+/, "");
}
