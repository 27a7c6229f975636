import { graphemes, width } from "../../text/width.ts";
import { visible } from "./layout.ts";

const MAX_UNDO = 200;
/** How far back to look for the start of a grapheme. */
const LOOK_BACK = 128;
const WORD = /^[\p{L}\p{N}_$]/u;

/** The text being edited, with its cursor and undo list. Positions are string offsets. */
export class Input {
  text: string;
  cursor: number;
  #undo: { text: string; cursor: number }[] = [];
  /** Where the last typed text ended: typing on from there is the same step to undo. */
  #typedTo = -1;

  constructor(text = "") {
    this.text = text;
    this.cursor = text.length;
  }

  /** Replaces a range and puts the cursor after the new text. */
  replace(start: number, end: number, text: string): void {
    if (start === end && !text) return;
    if (this.#undo.push({ text: this.text, cursor: this.cursor }) > MAX_UNDO) this.#undo.shift();
    this.#splice(start, end, text);
    this.#typedTo = -1;
  }

  insert(text: string): void {
    this.replace(this.cursor, this.cursor, text);
  }

  /** Inserts text that is undone a word at a time. */
  type(text: string): void {
    if (this.#typedTo === this.cursor && text !== " ") this.#splice(this.cursor, this.cursor, text);
    else this.insert(text);
    this.#typedTo = this.cursor;
  }

  undo(): void {
    Object.assign(this, this.#undo.pop());
    this.#typedTo = -1;
  }

  /** Swaps the characters around the cursor, or the last two of a line. */
  transpose(): void {
    const middle = this.cursor === this.lineEnd() ? this.before() : this.cursor;
    if (middle <= this.lineStart()) return;
    const [start, end] = [this.before(middle), this.after(middle)];
    this.replace(start, end, this.text.slice(middle, end) + this.text.slice(start, middle));
  }

  before(at: number = this.cursor): number {
    const last = [...graphemes(this.text.slice(Math.max(0, at - LOOK_BACK), at))].pop();
    return at - (last?.length ?? 0);
  }

  after(at: number = this.cursor): number {
    const [next = ""] = graphemes(this.text.slice(at, at + LOOK_BACK));
    return at + next.length;
  }

  lineStart(at: number = this.cursor): number {
    return at && this.text.lastIndexOf("\n", at - 1) + 1;
  }

  lineEnd(at: number = this.cursor): number {
    const end = this.text.indexOf("\n", at);
    return end < 0 ? this.text.length : end;
  }

  /** The start of the word before the cursor; `word` says which characters make one. */
  wordStart(word: RegExp = WORD): number {
    let [at, start, inWord] = [0, 0, false];
    for (const grapheme of graphemes(this.text.slice(0, this.cursor))) {
      if (word.test(grapheme) && !inWord) start = at;
      inWord = word.test(grapheme);
      at += grapheme.length;
    }
    return start;
  }

  wordEnd(): number {
    let [at, inWord] = [this.cursor, false];
    for (const grapheme of graphemes(this.text.slice(at))) {
      if (inWord && !WORD.test(grapheme)) break;
      inWord = WORD.test(grapheme);
      at += grapheme.length;
    }
    return at;
  }

  /** The cells between the start of the line and the cursor. */
  column(): number {
    return width(visible(this.text.slice(this.lineStart(), this.cursor)));
  }

  /** Moves to `column` of the line above or below. False if there is no such line. */
  moveLine(direction: -1 | 1, column: number): boolean {
    const beyond = direction < 0 ? this.lineStart() - 1 : this.lineEnd() + 1;
    if (beyond < 0 || beyond > this.text.length) return false;
    this.cursor = this.lineStart(beyond);
    for (const grapheme of graphemes(this.text.slice(this.cursor, this.lineEnd()))) {
      column -= width(visible(grapheme));
      if (column < 0) break;
      this.cursor += grapheme.length;
    }
    return true;
  }

  #splice(start: number, end: number, text: string): void {
    this.text = this.text.slice(0, start) + text + this.text.slice(end);
    this.cursor = start + text.length;
  }
}
