import { graphemes } from "../../text/width.ts";
import type { Key } from "./keys.ts";
import { visible } from "./layout.ts";

/** An incremental search of the history. A query without capitals ignores case. */
export class Search {
  /** The entry that matched last, and where. */
  match: { index: number; start: number; end: number } | undefined;
  #entries: readonly string[];
  #query = "";
  #failed = false;

  constructor(entries: readonly string[]) {
    this.#entries = entries;
  }

  get prompt(): string {
    return `(${this.#failed ? "failed " : ""}search '${visible(this.#query)}') `;
  }

  /** Returns false for a key that is not the search's own. */
  handle({ name, text }: Key): boolean {
    const newest = this.#entries.length - 1;
    const index = this.match?.index ?? newest;
    if (name === "text" || name === "paste") {
      this.#query += text;
      this.#find(index, -1);
    } else if (name === "Backspace") {
      this.#query = [...graphemes(this.#query)].slice(0, -1).join("");
      this.match = undefined;
      this.#find(newest, -1);
    } else if (name === "C-r" || name === "C-s") {
      this.#find(index, name === "C-r" ? -1 : 1, this.match && this.#entries[index]);
    } else return false;
    return true;
  }

  #find(from: number, step: number, except?: string): void {
    const query = this.#query;
    this.#failed = false;
    if (!query) return;
    const anyCase = query === query.toLowerCase();
    const fold = (text: string) => anyCase ? text.replace(/\p{Lu}/gu, lower) : text;
    for (let index = from; index >= 0 && index < this.#entries.length; index += step) {
      const entry = this.#entries[index];
      const start = entry === except ? -1 : fold(entry).indexOf(query);
      if (start < 0) continue;
      this.match = { index, start, end: start + query.length };
      return;
    }
    this.#failed = true;
  }
}

/** Lowers a capital unless that changes its length, which would shift the match. */
function lower(capital: string): string {
  const small = capital.toLowerCase();
  return small.length === capital.length ? small : capital;
}
