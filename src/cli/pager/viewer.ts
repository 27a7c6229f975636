import { oneLine } from "../../text/safe.ts";
import type { Key } from "../editor/keys.ts";
import { graphemes, paint, splitColors, truncate } from "../../text/width.ts";
import { type Row, rowsOf } from "./rows.ts";

const withoutColors = (text: string) => splitColors(text).filter((_, at) => at % 2 === 0).join("");

/** The built-in pager's state: it takes keys and gives screens. */
export class Viewer {
  done = false;
  readonly #text: string;
  readonly #plain: string;
  #rows: Row[] = [];
  #columns = 0;
  #height = 1;
  #top = 0;
  /** The search being typed. */
  #query: string | undefined;
  #pattern: RegExp | undefined;
  /** The row of the last match, which near the end cannot be the top one. */
  #match: number | undefined;
  #note = "";

  constructor(text: string) {
    this.#text = text;
    this.#plain = withoutColors(text);
  }

  /** Keeps the same text at the top. */
  resize(columns: number, rows: number): void {
    this.#height = Math.max(1, rows - 1);
    const offset = this.#rows[this.#top]?.offset ?? 0;
    if (columns !== this.#columns) this.#rows = [...rowsOf(this.#text, this.#columns = columns)];
    this.#go(this.#rowAt(offset));
  }

  /** Takes one key, or one character of text. */
  handle({ name, text }: Key): void {
    if (name === "text") this.#press(text, true);
    else if (name !== "paste") this.#press(name, false);
    else if (this.#query !== undefined) this.#query += oneLine(text);
  }

  /** The codes that draw the whole screen. */
  draw(): string {
    const { inverse } = paint(true);
    const shown = this.#rows.slice(this.#top, this.#top + this.#height);
    const lines = shown.map(({ text }) => {
      const plain = withoutColors(text);
      const marked = this.#pattern ? plain.replace(this.#pattern, inverse) : plain;
      return marked === plain ? text : marked;
    });
    while (lines.length < this.#height) lines.push("");
    const [last, all] = [this.#top + shown.length, this.#rows.length];
    const place = `${this.#top + 1}-${last} of ${all}${last === all ? " (end)" : ""}`;
    const hint = this.#note || "q quits, space and b turn pages, / searches";
    const status = this.#query === undefined ? inverse(`${place}  ${hint}`) : `/${this.#query}`;
    lines.push(truncate(status, this.#columns - 1));
    return lines.map((line, at) => `\x1b[${at + 1}H\x1b[2K${line}\x1b[0m`).join("");
  }

  #press(key: string, typed: boolean): void {
    this.#note = "";
    if (this.done) return;
    if (this.#query !== undefined) return this.#type(this.#query, key, typed);
    const page = this.#height, half = Math.ceil(page / 2);
    const moves: [string[], number][] = [
      [[" ", "f", "PageDown", "C-f"], page],
      [["b", "PageUp", "C-b"], -page],
      [["Down", "j", "Enter", "C-j", "C-n"], 1],
      [["Up", "k", "C-p"], -1],
      [["d", "C-d"], half],
      [["u", "C-u"], -half],
      [["G", "End", ">"], Infinity],
      [["g", "Home", "<"], -Infinity],
    ];
    const move = moves.find(([keys]) => keys.includes(key));
    if (move) this.#go(this.#top + move[1]);
    else if (["q", "Q", "C-c"].includes(key)) this.done = true;
    else if (key === "/") this.#query = "";
    else if (key === "n") this.#find((this.#match ?? this.#top) + 1, true);
    else if (key === "N") this.#find(this.#match ?? this.#top, false);
  }

  #type(query: string, key: string, typed: boolean): void {
    if (typed) this.#query = query + oneLine(key);
    else if (key === "Backspace" && query) {
      this.#query = [...graphemes(query)].slice(0, -1).join("");
    } else if (["Backspace", "Escape", "C-c", "C-g"].includes(key)) this.#query = undefined;
    else if (key === "Enter" || key === "C-j") {
      this.#query = undefined;
      const literal = query.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
      if (query) this.#pattern = new RegExp(literal, /\p{Lu}/u.test(query) ? "g" : "gi");
      this.#find(this.#top, true);
    }
  }

  /** Searches the unbroken text, so that a match may span rows. */
  #find(row: number, forward: boolean): void {
    if (!this.#pattern) return;
    const from = this.#rows[row]?.offset ?? Infinity;
    let found: number | undefined;
    for (const { index } of this.#plain.matchAll(this.#pattern)) {
      if (index >= from === forward) found = index;
      if (index >= from) break;
    }
    if (found === undefined) this.#note = `No match ${forward ? "below" : "above"}`;
    else {
      this.#go(this.#rowAt(found));
      this.#match = this.#rowAt(found);
    }
  }

  #rowAt(offset: number): number {
    return this.#rows.findLastIndex((row) => row.offset <= offset);
  }

  #go(row: number): void {
    this.#top = Math.max(0, Math.min(row, this.#rows.length - this.#height));
    this.#match = undefined;
  }
}
