/** The inputs that were compiled last, so that one which comes again costs less. */
import type { Rewritten } from "./statements.ts";

/** What follows from an input's text and language alone. It holds no value of a session's. */
export interface Compiled extends Rewritten {
  /** Takes an offset in the JavaScript that was rewritten to one in what was typed. */
  toTyped(offset: number): number;
  /** From its second run, if it can run again: what makes its function anew, and the text of that. */
  maker?: { code: string; make(): unknown };
}

/** These bound all sessions together, so that many of them cannot add up to a burden. */
const MOST_ENTRIES = 256;
const MOST_CHARACTERS = 500_000;
/** One input may not push most others out. */
const LARGEST = MOST_CHARACTERS / 10;

interface Entry {
  readonly owner: number;
  readonly size: number;
  readonly compiled: Compiled;
}

/** The one that was used longest ago comes first. */
const entries = new Map<string, Entry>();
let characters = 0;
let owners = 0;

function drop(key: string): void {
  characters -= entries.get(key)?.size ?? 0;
  entries.delete(key);
}

/** One session's part of the cache. Shared entries would let the clock tell what others typed. */
export class InputCache {
  readonly #owner = ++owners;
  #closed = false;

  get(language: string, source: string): Compiled | undefined {
    if (source.length > LARGEST) return undefined;
    const key = this.#keyOf(language, source), entry = entries.get(key);
    if (!entry) return undefined;
    entries.delete(key);
    entries.set(key, entry);
    return entry.compiled;
  }

  set(language: string, source: string, compiled: Compiled): void {
    const size = source.length + compiled.code.length;
    if (this.#closed || size > LARGEST) return;
    const key = this.#keyOf(language, source);
    drop(key);
    entries.set(key, { owner: this.#owner, size, compiled });
    characters += size;
    while (entries.size > MOST_ENTRIES || characters > MOST_CHARACTERS) {
      drop(entries.keys().next().value!);
    }
  }

  close(): void {
    this.#closed = true;
    for (const [key, { owner }] of entries) if (owner === this.#owner) drop(key);
  }

  #keyOf(language: string, source: string): string {
    return `${this.#owner} ${language} ${source}`;
  }
}
