import type { Style } from "./text.ts";

/** What a form needs from the walk. Whatever returns text has charged it to the budget. */
export interface Printer {
  readonly entries: number;
  /** `taken` is the columns that a key has used on the value's first line. */
  value(value: unknown, level: number, taken?: number): string;
  property(owner: object, key: PropertyKey, level: number): string;
  paint(text: string, style?: Style): string;
  /** Makes a name safe and short; not charged. */
  name(text: string): string;
  /** The bytes that one piece of text may take. */
  room(level: number): number;
  /** Asks `next` for an item, and how many of `total` it covers, while the budgets last. */
  list(
    level: number,
    total: number,
    noun: [string, string?],
    next: () => [string, number?],
  ): string[];
}

/** How one kind of object is shown. Its contents are read only if they will be printed. */
export interface Form {
  /** What comes before the brackets. */
  head: string;
  /** Its name past the depth budget. */
  brief: string;
  style?: Style;
  brackets?: string;
  /** Whether the head says it all, unless there are properties. */
  whole?: boolean;
  items?: () => string[];
  keys: () => PropertyKey[];
  /** Where to read the keys, if not on the object. */
  source?: object;
}
