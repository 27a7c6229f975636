/** The inputs that were compiled last, so that one which comes again costs less. */
import type { Compiled } from "./compile.ts";

/** These bound all sessions together, so that many of them cannot add up to a burden. */
const MOST_ENTRIES = 128;
const MOST_CHARACTERS = 500_000;
/** One input may not push most others out. */
const LARGEST = MOST_CHARACTERS / 10;

interface Entry {
  readonly home: Map<string, Entry>;
  readonly compiled: Compiled;
  readonly filename: string | undefined;
}

/** The one that was used longest ago comes first. */
const entries = new Set<Entry>();
let characters = 0;

function sizeOf({ compiled: { input }, filename = "" }: Entry): number {
  return input.typed.length + input.code.length + filename.length;
}

function drop(entry: Entry): void {
  entries.delete(entry);
  entry.home.delete(entry.compiled.input.typed);
  characters -= sizeOf(entry);
}

/** One session's part of the cache. Shared entries would let the clock tell what others typed. */
export class InputCache {
  readonly #byText = new Map<string, Entry>();
  #closed = false;

  get(typed: string, filename?: string): Compiled | undefined {
    const entry = this.#byText.get(typed);
    if (!entry || entry.filename !== filename) return undefined;
    entries.delete(entry);
    entries.add(entry);
    return entry.compiled;
  }

  add(compiled: Compiled, filename?: string): void {
    const home = this.#byText, entry = { home, compiled, filename }, { typed } = compiled.input;
    // The engine would hand each run the template objects of the first.
    if (this.#closed || compiled.rewritten.tagsTemplate || sizeOf(entry) > LARGEST) return;
    const old = home.get(typed);
    if (old) drop(old);
    home.set(typed, entry);
    entries.add(entry);
    characters += sizeOf(entry);
    for (const oldest of entries) {
      if (entries.size <= MOST_ENTRIES && characters <= MOST_CHARACTERS) break;
      drop(oldest);
    }
  }

  close(): void {
    this.#closed = true;
    this.#byText.forEach(drop);
  }
}
