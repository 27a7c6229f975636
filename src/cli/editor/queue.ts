import { Arrivals, CONTINUATION_MS } from "../terminal/arrivals.ts";
import type { Key } from "./keys.ts";

/** No hand types two keys this close together. */
const BURST_MS = 5;
/** The pieces of one paste may be this far apart. */
const PASTE_GAP_MS = 40;

/** The keys that wait to be handled. It tells a paste without marks from typing by its speed. */
export class KeyQueue {
  keys: Key[] = [];
  readonly #arrivals = new Arrivals();
  #pasting = false;

  /** Takes keys that arrived together. */
  receive(keys: Key[]): void {
    const { quiet } = this.#arrivals;
    const fast = keys.length > 1 || quiet < BURST_MS;
    // A slow link may join a typed Tab and Enter, so a Tab is pasted only if more follows.
    const names = keys.map(({ name }) => name).join(" ");
    const typed = /^(text )?(Tab )+Enter( text Tab)?$/.test(names);
    const lastText = typed ? -1 : keys.findLastIndex(({ name }) => /^(text|Enter)$/.test(name));
    if (quiet > PASTE_GAP_MS) this.#pasting = false;
    for (const [at, key] of keys.entries()) {
      if (key.name === "Enter" ? fast : key.name === "Tab" && at < lastText) this.#pasting = true;
      if (!this.#pasting) this.keys.push(key);
      else if (key.name === "Tab") this.keys.push({ name: "text", text: "\t" });
      else this.keys.push({ ...key, pasted: true });
    }
    this.#arrivals.note();
  }

  /** Gives a way to look at the lines that wait or soon come. The last one may be unfinished. */
  lines(): (index: number) => Promise<string | undefined> {
    const lines = [""];
    let at = 0, over = false;
    return async (index) => {
      while (!over && index >= lines.length - 1) {
        const key = this.keys[at];
        if (!key) over = !await this.#arrivals.next(CONTINUATION_MS);
        else if (key.name === "Enter") lines.push("");
        else if (key.name === "text") lines[lines.length - 1] += key.text;
        else if (key.name === "Tab") this.keys[at] = { name: "text", text: "\t" };
        else over = true;
        if (key && key.name !== "Tab") at++;
      }
      return index === lines.length - 1 ? lines[index] || undefined : lines[index];
    };
  }

  /** Makes text of the next `count` lines, so that their Enters run nothing. */
  join(count: number): void {
    let text = "", at = 0;
    for (; count && at < this.keys.length; at++) {
      const key = this.keys[at];
      text += key.name === "Enter" ? "\n" : key.text;
      if (key.name === "Enter") count--;
    }
    if (at) this.keys.splice(0, at, { name: "paste", text });
  }
}
