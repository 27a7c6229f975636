import { graphemes, graphemeWidth, splitColors, truncate, width } from "../../text/width.ts";

/** What the editor wants shown. */
export interface View {
  prompt: string;
  text: string;
  cursor: number;
  /** `text` with colour codes added. */
  colored?: string;
}

/** The rows of a view that fit on the screen, with the cursor's place among them. */
export interface Frame {
  rows: string[];
  row: number;
  column: number;
  /** How many rows are scrolled out above. */
  top: number;
}

interface Row {
  prefix: string;
  start: number;
  end: number;
}

const UNSAFE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

/** Spells out whatever would move the cursor, command the terminal or reorder the line. */
export function visible(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0);
    if (character === "\t") return "    ";
    if (code < 0x80) return `^${String.fromCharCode(code ^ 64)}`;
    return `<U+${code.toString(16).toUpperCase().padStart(4, "0")}>`;
  });
}

function cellsOf(grapheme: string): number {
  if (grapheme.length === 1 && grapheme >= " " && grapheme <= "~") return 1;
  const shown = visible(grapheme);
  return shown === grapheme ? graphemeWidth(grapheme) : width(shown);
}

/** The prompt of every line but the first, as wide as the first one's. */
function continuation(prompt: string): string {
  const cells = width(prompt);
  return cells < 2 ? " ".repeat(cells) : `${".".repeat(Math.min(3, cells - 1))} `.padStart(cells);
}

/** Gives a function that shows a range of the text, complete with its own colour codes. */
function painter({ text, colored = text }: View): (start: number, end: number) => string {
  const parts = splitColors(colored);
  const runs: { at: number; text: string; style: string }[] = [];
  let [at, style] = [0, ""];
  for (let index = 0; index < parts.length; index += 2) {
    runs.push({ at, text: parts[index], style });
    at += parts[index].length;
    const code = parts[index + 1] ?? "";
    // Keeps the list short: a repeated code makes its earlier use pointless.
    style = code === "\x1b[0m" ? "" : style.replace(code, "") + code;
  }
  if (runs.map((run) => run.text).join("") !== text) {
    return (start, end) => visible(text.slice(start, end));
  }
  return (start, end) => {
    let shown = "";
    for (const run of runs) {
      if (run.at >= end) break;
      const piece = visible(run.text.slice(Math.max(0, start - run.at), end - run.at));
      shown += run.style && piece ? `${run.style}${piece}\x1b[0m` : piece;
    }
    return shown;
  };
}

/** The whole view, left for the terminal to wrap so that it can be copied and reflowed. */
export function transcript(view: View): string {
  const show = painter(view);
  const more = continuation(view.prompt);
  let at = 0;
  return view.text.split("\n").map((line, index) => {
    const start = at;
    at += line.length + 1;
    return (index ? more : view.prompt) + show(start, start + line.length);
  }).join("\n");
}

/** Breaks the text into rows; a wide character never straddles the margin. */
function wrap(view: View, columns: number): Row[] {
  const prompt = truncate(view.prompt, columns);
  const [more, indent] = [continuation(prompt), width(prompt)];
  const rows = [{ prefix: prompt, start: 0, end: 0 }];
  let [at, used] = [0, indent];
  const begin = (prefix: string) => {
    rows.push({ prefix, start: at, end: at });
    used = prefix.length;
  };
  for (const [index, line] of view.text.split("\n").entries()) {
    if (index) {
      at++;
      begin(more);
    }
    for (const grapheme of graphemes(line)) {
      const cells = cellsOf(grapheme);
      if (used && used + cells > columns) begin("");
      used += cells;
      rows[rows.length - 1].end = at += grapheme.length;
    }
    // The cursor needs a cell after a line that ends at the margin.
    if (used >= columns && at === view.cursor) begin("");
  }
  return rows;
}

/** Lays a view out, scrolled from `top` no further than it takes to show the cursor. */
export function layOut(view: View, columns: number, height: number, top: number): Frame {
  const rows = wrap(view, columns);
  const row = rows.findLastIndex(({ start }) => start <= view.cursor);
  top = Math.max(0, row - height + 1, Math.min(top, row, rows.length - height));
  const show = painter(view);
  const { prefix, start } = rows[row];
  return {
    rows: rows.slice(top, top + height).map((each) => each.prefix + show(each.start, each.end)),
    row: row - top,
    column: Math.min(columns - 1, width(prefix + visible(view.text.slice(start, view.cursor)))),
    top,
  };
}
