import { paint } from "../../text/width.ts";
import { Input } from "./input.ts";
import type { Key } from "./keys.ts";
import type { View } from "./layout.ts";
import { Search } from "./search.ts";

type Motion = (input: Input) => number;

const MOVES: Record<string, Motion> = {
  "Left": (input) => input.before(),
  "Right": (input) => input.after(),
  "Home": (input) => input.lineStart(),
  "End": (input) => input.lineEnd(),
  "M-b": (input) => input.wordStart(),
  "M-f": (input) => input.wordEnd(),
  "M-<": () => 0,
  "M->": (input) => input.text.length,
};
const DELETIONS: Record<string, Motion> = { Backspace: MOVES.Left, Delete: MOVES.Right };
const KILLS: Record<string, Motion> = {
  "C-k": (input) => Math.max(input.lineEnd(), input.after()),
  "C-u": (input) => Math.min(input.lineStart(), input.before()),
  "C-w": (input) => input.wordStart(/^\S/),
  "M-d": MOVES["M-f"],
  "M-Backspace": MOVES["M-b"],
};
const ALIASES: Record<string, string> = {
  "C-a": "Home",
  "C-e": "End",
  "C-b": "Left",
  "C-f": "Right",
  "C-p": "Up",
  "C-n": "Down",
  "C-d": "Delete",
  "C-Left": "M-b",
  "M-Left": "M-b",
  "C-Right": "M-f",
  "M-Right": "M-f",
  "C-Home": "M-<",
  "C-End": "M->",
  "C-Delete": "M-d",
};

/** One input in the making: the keys that edit it, walk the history and search it. */
export class Draft {
  input: Input;
  #entries: readonly string[];
  #index: number;
  /** Recalled entries keep their edits until the input is over. */
  #visited = new Map<number, Input>();
  #search: Search | undefined;
  #clipboard: { text: string };
  #lastKey = "";
  /** The column that a run of Up and Down aims for. */
  #column = 0;

  constructor(text: string, entries: readonly string[], clipboard: { text: string }) {
    this.input = new Input(text);
    this.#entries = entries;
    this.#index = entries.length;
    this.#clipboard = clipboard;
  }

  view(prompt: string): View {
    const { text, cursor } = this.input;
    if (!this.#search?.match) return { prompt: this.#search?.prompt ?? prompt, text, cursor };
    const { index, start, end } = this.#search.match;
    const entry = this.#entries[index];
    const marked = paint(true).inverse(entry.slice(start, end));
    const colored = entry.slice(0, start) + marked + entry.slice(end);
    return { prompt: this.#search.prompt, text: entry, cursor: start, colored };
  }

  /** Offers a key to the search, if one is open. A key that it does not take ends it. */
  searchTakes(key: Key): boolean {
    if (!this.#search) return false;
    if (this.#search.handle(key)) return true;
    const { match } = this.#search;
    this.#search = undefined;
    if (key.name === "C-g" || key.name === "C-c") return true;
    if (match) {
      this.#visited.set(this.#index, this.input);
      this.#index = match.index;
      this.input = new Input(this.#entries[match.index]);
      if (key.name !== "Enter") this.input.cursor = match.start;
    }
    return key.name === "Tab";
  }

  edit(key: Key): void {
    const { input } = this;
    const name = ALIASES[key.name] ?? key.name;
    if (name === "text") input.type(key.text);
    else if (name === "paste") input.insert(key.text);
    else if (name in MOVES) input.cursor = MOVES[name](input);
    else if (name in DELETIONS) this.#cut(DELETIONS[name](input));
    else if (name in KILLS) this.#kill(KILLS[name](input));
    else if (name === "C-y") input.insert(this.#clipboard.text);
    else if (name === "C-t") input.transpose();
    else if (name === "C-_") input.undo();
    else if (name === "Up" || name === "Down") this.#moveLine(name === "Up" ? -1 : 1);
    else if (name === "PageUp" || name === "PageDown") this.#recall(name === "PageUp" ? -1 : 1);
    else if (name === "C-r" && this.#entries.length) this.#search = new Search(this.#entries);
    this.#lastKey = name;
  }

  #cut(to: number): string {
    const { cursor, text } = this.input;
    const [start, end] = [Math.min(to, cursor), Math.max(to, cursor)];
    this.input.replace(start, end, "");
    return text.slice(start, end);
  }

  /** Kills in a row add up, so that one Ctrl-Y brings them all back. */
  #kill(to: number): void {
    const backward = to < this.input.cursor;
    const earlier = this.#lastKey in KILLS ? this.#clipboard.text : "";
    const text = this.#cut(to);
    if (text) this.#clipboard.text = backward ? text + earlier : earlier + text;
  }

  #moveLine(direction: -1 | 1): void {
    if (this.#lastKey !== "Up" && this.#lastKey !== "Down") this.#column = this.input.column();
    if (!this.input.moveLine(direction, this.#column)) this.#recall(direction);
  }

  #recall(direction: -1 | 1): void {
    const index = this.#index + direction;
    if (index < 0 || (index >= this.#entries.length && !this.#visited.has(index))) return;
    this.#visited.set(this.#index, this.input);
    this.#index = index;
    this.input = this.#visited.get(index) ?? new Input(this.#entries[index]);
    this.input.cursor = this.input.text.length;
    this.#column = this.input.column();
  }
}
