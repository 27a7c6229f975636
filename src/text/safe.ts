/** Text from users and peers stays text: these functions stand between it and terminals or logs. */

// Controls, and the characters that reorder or break a line.
// deno-lint-ignore no-control-regex
const UNSAFE = /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;
// Colour and weight only: nothing that hides text, moves the cursor or talks to the terminal.
// deno-lint-ignore no-control-regex
const COLOR = /(\x1b\[(?:[0-47]|2[2-47]|3[1-79]|9[0-7])m)/;

function escape(character: string): string {
  const code = character.charCodeAt(0);
  if (character === "\n") return "\\n";
  return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, "0")}`;
}

/** One line of at most `limit` characters, with every control character spelled out. */
export function oneLine(text: string, limit = Infinity): string {
  return (text.length > limit ? `${text.slice(0, limit)}…` : text).replace(UNSAFE, escape);
}

/** Like `oneLine`, but keeps newlines and tabs, and with `colors` also colour sequences. */
export function harmless(text: string, colors = false): string {
  const clean = (part: string) =>
    part.replaceAll("\r\n", "\n").replace(UNSAFE, (c) => c === "\n" || c === "\t" ? c : escape(c));
  if (!colors) return clean(text);
  return text.split(COLOR).map((part, at) => at % 2 ? part : clean(part)).join("");
}

/** JSON on one line that neither a terminal nor a line splitter will act on. */
export function jsonLine(json: string): string {
  const spell = (odd: string) => `\\u${odd.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${json.replace(UNSAFE, spell)}\n`;
}

export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? "utf-16be" : "utf-8";
}

export function isUtf16(bytes: Uint8Array): boolean {
  return encodingOf(bytes) !== "utf-8";
}

/** Text as an editor saved it: UTF-8 or UTF-16, with or without a BOM, with any line ending. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = text.slice(0, text.indexOf("\ufffd")).split("\n").length;
    throw new Error(`line ${line} is not ${encoding.toUpperCase()} text. Save it as UTF-8.`);
  }
  return text;
}

/** Such as `250 ms`, `1.5 s` or `2 min`. */
export function duration(ms: number): string {
  const short = (value: number) => Number(value.toPrecision(3));
  if (ms < 1000) return `${short(ms)} ms`;
  if (ms < 120_000) return `${short(ms / 1000)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${short(ms / 3_600_000)} h`;
}

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Milliseconds from `500ms`, `5s`, `2m`, `1h` or `1d`. A bare number is seconds. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = "s"] = /^(\d+(?:\.\d+)?|\.\d+) ?(ms|s|m|h|d)?$/.exec(text.trim()) ?? [];
  return amount === undefined ? undefined : Number(amount) * UNITS[unit];
}

/** Such as `512 B`, `3.4 KB` or `128 MB`. */
export function size(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  const amount = bytes / 1024 ** power;
  return `${Number(amount.toFixed(amount < 10 ? 1 : 0))} ${["B", "KB", "MB", "GB"][power]}`;
}
