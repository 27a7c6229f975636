import process from "node:process";
import { eastAsianWidth } from "get-east-asian-width";

// deno-lint-ignore no-control-regex
const SGR = /(\x1b\[[\d;:]*m)/;
const PRINTABLE_ASCII = /^[ -~]*$/;
const INVISIBLE = /^[\p{Cc}\p{Cf}\p{Mn}\p{Me}\u1160-\u11ff]/u;
const EMOJI = /^(?:\p{Emoji_Presentation}|\p{Emoji}[\ufe0f\p{Emoji_Modifier}])/u;
const WINDOW = 256;

let segmenter: Intl.Segmenter | undefined;

/** Latin letters, punctuation, kana and ideographs, which never join one another. */
function standsAlone(code: number): boolean {
  return code < 0x300 || (code >= 0x2010 && code <= 0x2027) ||
    (code >= 0x3041 && code <= 0x3096) || (code >= 0x30a0 && code <= 0x9fff);
}

/** Splits text into what a reader takes for single characters. */
export function* graphemes(text: string): Generator<string> {
  for (let at = 0; at < text.length;) {
    // Most text needs no segmenter, which is slow to start and to run.
    const last = at + 1 === text.length;
    if (standsAlone(text.charCodeAt(at)) && (last || standsAlone(text.charCodeAt(at + 1)))) {
      yield text[at++];
      continue;
    }
    // Segmenting is quadratic in some engines, so it sees a window at a time.
    segmenter ??= new Intl.Segmenter();
    const end = at + WINDOW + (text.codePointAt(at + WINDOW - 1)! > 0xffff ? 1 : 0);
    const found = Array.from(segmenter.segment(text.slice(at, end)), (each) => each.segment);
    if (end < text.length && found.length > 1) found.pop();
    for (const grapheme of found) {
      at += grapheme.length;
      yield grapheme;
    }
  }
}

/** The terminal cells of one grapheme. */
export function graphemeWidth(grapheme: string): number {
  if (grapheme.length === 1 && grapheme >= " " && grapheme <= "~") return 1;
  if (EMOJI.test(grapheme)) return 2;
  let cells = 0;
  for (const point of grapheme) {
    if (point === "\u00ad" || !INVISIBLE.test(point)) {
      cells += eastAsianWidth(point.codePointAt(0)!);
    }
  }
  return cells;
}

/** Splits text at its colour codes: even items are text, odd items are codes. */
export function splitColors(text: string): string[] {
  return text.split(SGR);
}

/** The terminal cells that one line of text takes. Colour codes take none. */
export function width(text: string): number {
  if (PRINTABLE_ASCII.test(text)) return text.length;
  const plain = splitColors(text).filter((_, index) => index % 2 === 0).join("");
  let cells = 0;
  for (const grapheme of graphemes(plain)) cells += graphemeWidth(grapheme);
  return cells;
}

/** Cuts a line down to `cells`, ending it with "…". No colour is left switched on by the cut. */
export function truncate(text: string, cells: number): string {
  if (width(text) <= cells) return text;
  if (cells < 1) return "";
  let kept = "";
  let room = cells - 1;
  for (const [index, part] of splitColors(text).entries()) {
    if (index % 2) {
      kept += part;
      continue;
    }
    for (const grapheme of graphemes(part)) {
      room -= graphemeWidth(grapheme);
      if (room < 0) return `${kept}…${index ? "\x1b[0m" : ""}`;
      kept += grapheme;
    }
  }
  return kept;
}

/** Whether to colour a stream: NO_COLOR decides first, then FORCE_COLOR, then the terminal. */
export function wantsColor(stream: { isTTY?: boolean }): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (NO_COLOR) return false;
  if (FORCE_COLOR) return FORCE_COLOR !== "0" && FORCE_COLOR !== "false";
  return Boolean(stream.isTTY) && TERM !== "dumb";
}

export { paint } from "./layout.ts";
