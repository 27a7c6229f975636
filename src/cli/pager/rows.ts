import { graphemes, graphemeWidth, splitColors } from "../../text/width.ts";

/** One row of the screen. It starts with the colours that are in force there. */
export interface Row {
  text: string;
  /** Where it starts in the text without colour codes. */
  offset: number;
}

/** Which attribute a colour code sets or clears. */
function attributeOf(code: number): number {
  return code >= 30 ? 39 : code <= 2 ? 22 : code < 10 ? code + 20 : code;
}

/** Breaks harmless text into rows of at most `columns` cells, as late as they are asked for. */
export function* rowsOf(text: string, columns: number): Generator<Row> {
  const active = new Map<number, string>();
  let row: Row = { text: "", offset: 0 };
  let cells = 0, offset = 0;
  const next = () => {
    const full = row;
    row = { text: [...active.values()].join(""), offset };
    cells = 0;
    return full;
  };
  for (const [index, part] of splitColors(text).entries()) {
    if (index % 2) {
      const code = parseInt(part.slice(2));
      if (!code) active.clear();
      else if (code === attributeOf(code)) active.delete(code);
      else active.set(attributeOf(code), part);
      row.text += part;
      continue;
    }
    for (const grapheme of graphemes(part)) {
      if (grapheme === "\n") {
        offset++;
        yield next();
        continue;
      }
      const tab = grapheme === "\t";
      if (cells && cells + (tab ? 1 : graphemeWidth(grapheme)) > columns) yield next();
      const size = tab ? Math.min(8 - cells % 8, columns - cells) : graphemeWidth(grapheme);
      row.text += tab ? " ".repeat(size) : grapheme;
      cells += size;
      offset += grapheme.length;
    }
  }
  if (cells) yield row;
}
