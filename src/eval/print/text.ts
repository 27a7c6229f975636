import { Buffer } from "node:buffer";

/** The SGR codes that start and end each style; the same as Node's console. */
export const STYLES = {
  number: [33, 39],
  string: [32, 39],
  special: [36, 39],
  date: [35, 39],
  regexp: [31, 39],
  null: [1, 22],
  faint: [90, 39],
} as const;

export type Style = keyof typeof STYLES;

const UNSAFE = /[\p{Cc}\p{Surrogate}\u2028-\u202e\u2066-\u2069]/gu;
// deno-lint-ignore no-control-regex
const SGR = /\x1b\[\d+m/g;
const SHORT: Record<string, string> = {
  "\b": "\\b",
  "\t": "\\t",
  "\n": "\\n",
  "\f": "\\f",
  "\r": "\\r",
};

/** Spells out everything that a terminal would act on. */
export function escapeControls(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const hex = character.charCodeAt(0).toString(16).toUpperCase();
    return SHORT[character] ?? (hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, "0")}`);
  });
}

/** A string literal, in the first kind of quotes that needs no escape. */
export function quote(text: string): string {
  const marks = text.includes("${") ? ["'", '"'] : ["'", '"', "`"];
  const mark = marks.find((each) => !text.includes(each)) ?? "'";
  const body = text.replaceAll("\\", "\\\\").replaceAll(mark, `\\${mark}`);
  return mark + escapeControls(body) + mark;
}

/** Such as `... 3 more items`. */
export function more(count: number, one: string, many = `${one}s`): string {
  return `... ${count} more ${count === 1 ? one : many}`;
}

/** Renders as much of the start of `text` as fits in `bytes`, and says how much is left. */
export function excerpt(text: string, bytes: number, render = escapeControls): string {
  let length = Math.min(text.length, bytes);
  while (true) {
    if (length < text.length && text.codePointAt(length - 1)! > 0xffff) length--;
    const shown = render(text.slice(0, length));
    const size = Buffer.byteLength(shown);
    if (size <= bytes + 2 || length === 0) {
      return length < text.length ? shown + more(text.length - length, "character") : shown;
    }
    length = Math.floor(length * bytes / size);
  }
}

/** Puts items between brackets: on one line where they fit `room`, else in rows or one a line. */
export function layOut(open: string, items: string[], close: string, room: number): string {
  if (items.length === 0) return open + close;
  const lengths = items.map((item) => item.includes("\n") ? Infinity : lengthOf(item));
  const total = lengths.reduce((sum, length) => sum + length + 2, lengthOf(open) + 1);
  if (total <= room && total < Infinity) return `${open} ${items.join(", ")} ${close}`;
  const counted = /^\W*(\d+m)?\.\.\. /.test(items.at(-1)!) ? items.length - 1 : items.length;
  const inRows = close === "]" && counted > 6 && lengths.slice(0, counted).every((n) => n <= 24);
  const lines: string[] = [];
  let used = Infinity;
  items.forEach((item, i) => {
    used += lengths[i] + 2;
    if (inRows && i > 0 && i < counted && used <= room) lines[lines.length - 1] += `, ${item}`;
    else {
      lines.push(item.replaceAll("\n", "\n  "));
      used = lengths[i] + 3;
    }
  });
  return `${open}\n  ${lines.join(",\n  ")}\n${close}`;
}

/** The last guard of the byte budget. It drops colours, so that no cut falls inside one. */
export function fit(text: string, bytes: number): string {
  if (Buffer.byteLength(text) <= bytes) return text;
  const plain = Buffer.from(text.replace(SGR, ""));
  if (plain.length <= bytes) return plain.toString();
  const note = `... cut at ${bytes} bytes`.slice(0, bytes);
  let end = bytes - note.length;
  while (end > 0 && plain[end] >> 6 === 2) end--;
  return plain.toString("utf8", 0, end) + note;
}

function lengthOf(text: string): number {
  return text.includes("\x1b") ? text.replace(SGR, "").length : text.length;
}
