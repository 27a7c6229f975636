import { stripVTControlCharacters } from "node:util";
import { graphemes, graphemeWidth, width } from "../../text/width.ts";
import { type Frame, layOut, transcript, type View } from "./layout.ts";
import type { Terminal } from "./terminal.ts";

/** Where the input is drawn, below the output. */
export interface Screen {
  /** Shows the view in place of the last one. */
  draw(view: View): void;
  /** Writes output. The input is gone until the next `draw`. */
  print(text: string): void;
  /** Leaves the view on the screen for good and starts a new line. */
  commit(view: View): void;
  /** Takes the view away, where the terminal can. */
  erase(): void;
  /** Blanks the screen. */
  clear(): void;
  /** Takes note that the terminal has rewrapped its lines. */
  resized(): void;
}

/** Clears from the second column, because tmux saves a screen cleared from its corner. */
const ERASE_DOWN = "\r\x1b[2K\x1b[C\x1b[J\r";

const up = (rows: number) => rows > 0 ? `\x1b[${rows}A` : "";
const toColumn = (column: number) => column > 0 ? `\r\x1b[${column}C` : "\r";

/** The cursor's column after `text` is written at `column`. */
function advance(column: number, text: string, columns: number): number {
  const lineStart = Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r")) + 1;
  if (lineStart) column = 0;
  for (const grapheme of graphemes(stripVTControlCharacters(text.slice(lineStart)))) {
    const cells = grapheme === "\t" ? 8 - column % 8 : graphemeWidth(grapheme);
    column = column + cells > columns ? cells : column + cells;
  }
  return column;
}

/** A screen with cursor movement. */
export class AnsiScreen implements Screen {
  #terminal: Terminal;
  #frame: Frame | undefined;
  #top = 0;
  /** Where output that has no final newline stopped, so that more can follow it. */
  #outputColumn = 0;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  draw(view: View): void {
    const { columns, rows } = this.#terminal;
    const start = this.#makeRoom();
    const frame = this.#frame = layOut(view, columns, Math.max(1, rows - 1), this.#top);
    this.#top = frame.top;
    const back = up(frame.rows.length - 1 - frame.row) + toColumn(frame.column);
    this.#terminal.write(start + frame.rows.join("\n") + back);
  }

  print(text: string): void {
    const { columns } = this.#terminal;
    let start = "";
    if (this.#frame) {
      start = this.#makeRoom();
      if (this.#outputColumn >= columns && !text.startsWith("\n")) this.#outputColumn = 0;
      if (this.#outputColumn) start += up(1) + toColumn(this.#outputColumn);
      this.#frame = undefined;
    }
    this.#outputColumn = advance(this.#outputColumn, text, columns);
    this.#terminal.write(start + text);
  }

  commit(view: View): void {
    this.#terminal.write(`${this.#makeRoom()}${transcript(view)}\n`);
    this.#forget();
  }

  erase(): void {
    this.print("");
  }

  clear(): void {
    this.#terminal.write("\x1b[H\x1b[2J");
    this.#forget();
  }

  resized(): void {
    const frame = this.#frame;
    if (!frame) return;
    const { columns } = this.#terminal;
    const height = (row: string) => Math.max(1, Math.ceil(width(row) / columns));
    const above = frame.rows.slice(0, frame.row).reduce((sum, row) => sum + height(row), 0);
    const within = Math.min(Math.floor(frame.column / columns), height(frame.rows[frame.row]) - 1);
    frame.row = above + within;
    this.#outputColumn = 0;
  }

  /** Codes that leave the cursor on a blank row with nothing below it. */
  #makeRoom(): string {
    if (this.#frame) return up(this.#frame.row) + ERASE_DOWN;
    return this.#outputColumn ? "\n" : "";
  }

  #forget(): void {
    this.#frame = undefined;
    this.#outputColumn = this.#top = 0;
  }
}

/** A screen that can only add text and back up, for TERM=dumb. */
export class DumbScreen implements Screen {
  #terminal: Terminal;
  #shown = "";
  #midLine = false;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  draw(view: View): void {
    const [shown, next] = [this.#shown, transcript({ ...view, colored: undefined })];
    const removed = shown.slice(next.length);
    if (this.#midLine) this.#terminal.write(`\n${next}`);
    else if (next.startsWith(shown)) this.#terminal.write(next.slice(shown.length));
    else if (shown.startsWith(next) && !removed.includes("\n")) {
      this.#terminal.write("\b \b".repeat(width(removed)));
    } else this.#terminal.write(`\n${next}`);
    this.#shown = next;
    this.#midLine = false;
  }

  print(text: string): void {
    this.#terminal.write(this.#shown ? `\n${text}` : text);
    this.#shown = "";
    this.#midLine = !text.endsWith("\n");
  }

  commit(view: View): void {
    this.draw(view);
    this.#shown = "";
    this.print("\n");
  }

  erase(): void {
    if (this.#shown) this.draw({ prompt: "", text: "", cursor: 0 });
  }

  clear(): void {
    this.print("\n");
  }

  resized(): void {
    // Nothing here depends on the width.
  }
}
