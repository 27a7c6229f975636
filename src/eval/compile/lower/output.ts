import type { Node } from "../grammar.ts";
import { isAnonymous } from "../syntax.ts";
import { lowered } from "./marks.ts";

/** Writes lowered text while it walks the source, and keeps the way back for positions. */
export abstract class Output {
  readonly source: string;
  text = "";
  /** How far the source has been written. */
  protected at = 0;
  readonly #pieces: { start: number; from: number; copied: boolean }[] = [];

  constructor(source: string) {
    this.source = source;
  }

  /** Lowers any node. An anonymous class takes `name`. */
  abstract visit(node: Node, name?: string): void;

  protected copy(until: number): void {
    if (until <= this.at) return;
    this.#pieces.push({ start: this.text.length, from: this.at, copied: true });
    this.text += this.source.slice(this.at, until);
    this.at = until;
  }

  /** Puts `text` in place of a range. Edits must come in the order of the source. */
  put(start: number, text: string, end: number = start): void {
    this.copy(start);
    this.#pieces.push({ start: this.text.length, from: start, copied: false });
    this.text += lowered(text, this.source.slice(start, end));
    this.at = end;
  }

  /** Lowers a value that becomes an argument, where a function would lose the name in `key`. */
  named(node: Node, key: string, name?: string): void {
    if (isAnonymous(node)) this.put(node.start, `{[${key}]:`);
    this.visit(node, name);
    if (isAnonymous(node)) this.put(node.end, `}[${key}]`);
  }

  /** A function from offsets in `text` to those in the source, which holds on to no tree. */
  positions(): (offset: number) => number {
    const pieces = this.#pieces;
    return (offset) => {
      const { start, from, copied } = pieces.findLast(({ start }) => start <= offset) ?? pieces[0];
      return copied ? from + offset - start : from;
    };
  }
}
