/** Tables without borders, laid out in time proportional to their size. */
import { truncate, width } from "../../text/width.ts";

export interface Column {
  title: string;
  /** Harmless already, and one line each. */
  cells: string[];
  /** How far it may be cut. Default: not at all. */
  least?: number;
  /** Where room is short, the lowest rank goes first, and among equals the rightmost. */
  rank?: number;
}

export const GAP = 2;

export function widest(cells: string[]): number {
  return cells.reduce((most, cell) => Math.max(most, width(cell)), 0);
}

/** The heading and the rows, each within `room` cells, and the titles that found no room. */
export function table(columns: Column[], room = Infinity): { lines: string[]; hidden: string[] } {
  const all = columns.map(({ title, cells, least = Infinity, rank = 0 }) => {
    const size = Math.max(width(title), widest(cells));
    return { cells: [title, ...cells], size, least: Math.min(size, least), rank };
  });
  let free = room + GAP;
  const chosen = new Set(
    all.toSorted((a, b) => b.rank - a.rank).filter(({ least }, at) => {
      if (at && least + GAP > free) return false;
      free -= least + GAP;
      return true;
    }),
  );
  // What is left is shared evenly, and a column that needs less leaves more for the others.
  const byNeed = [...chosen].sort((a, b) => (a.size - a.least) - (b.size - b.least));
  for (const [at, column] of byNeed.entries()) {
    const extra = Math.min(column.size - column.least, Math.floor(free / (byNeed.length - at)));
    column.size = column.least + extra;
    free -= extra;
  }
  const kept = all.filter((column) => chosen.has(column));
  const lines = all[0].cells.map((_, row) =>
    kept.map(({ cells, size }) => {
      const cell = truncate(cells[row], size);
      return cell + " ".repeat(Math.max(0, size - width(cell)) + GAP);
    }).join("").trimEnd()
  );
  return { lines, hidden: all.filter((each) => !chosen.has(each)).map(({ cells }) => cells[0]) };
}
