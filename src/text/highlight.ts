/** Colours JavaScript and TypeScript without parsing it, so that unfinished input is no trouble. */
import { paint } from "./layout.ts";

const KEYWORDS = new Set(
  ("async await break case catch class const continue debugger default delete do else enum " +
    "export extends finally for function if implements import in instanceof interface let new " +
    "of return satisfies static super switch this throw try typeof var void while with yield")
    .split(" "),
);
const LITERALS = new Set(["true", "false", "null", "undefined", "NaN", "Infinity"]);

const WORD = /[\p{ID_Start}$_#][\p{ID_Continue}$]*/uy;
const NUMBER = /0[box][\da-f_]*n?|(?:\d[\d_]*\.?|\.\d)[\d_]*(?:e[-+]?\d+|n)?/iy;
const REGEX_FLAGS = /[a-z]*/y;

/** Where the quoted stretch whose content starts at `at` ends. Only a template spans lines. */
function closing(text: string, at: number, quote: string): number {
  for (let inClass = false; at < text.length; at++) {
    const character = text[at];
    if (character === "\\") at++;
    else if (character === quote && !inClass) return at + 1;
    else if (quote === "`" ? text.startsWith("${", at) : character === "\n") return at;
    else if (quote === "/" && "[]".includes(character)) inClass = character === "[";
  }
  return text.length;
}

/** The same text with colour codes added. No colour runs past the end of a line. */
export function highlight(text: string): string {
  const { magenta, green, yellow, dim, red } = paint(true);
  /** For each open brace, whether a template goes on after it. */
  const braces: boolean[] = [];
  let out = "", at = 0, afterValue = false, afterDot = false;
  const match = (pattern: RegExp, from = at) => {
    pattern.lastIndex = from;
    return pattern.exec(text)?.[0] ?? "";
  };
  const take = (end: number, style?: (text: string) => string) => {
    const piece = text.slice(at, end);
    out += style ? piece.replace(/[^\r\n]+/g, style) : piece;
    at = end;
  };
  const until = (mark: string, extra: number) => {
    const found = text.indexOf(mark, at + 2);
    return found < 0 ? text.length : found + extra;
  };
  while (at < text.length) {
    const character = text[at];
    let found, value = true;
    if (/\s/.test(character)) {
      take(at + 1);
      continue;
    } else if (text.startsWith("//", at) || text.startsWith("/*", at)) {
      take(text[at + 1] === "/" ? until("\n", 0) : until("*/", 2), dim);
      continue;
    } else if (character === '"' || character === "'") {
      take(closing(text, at + 1, character), green);
    } else if (character === "`" || (character === "}" && braces.pop())) {
      const end = closing(text, at + 1, "`");
      value = !text.startsWith("${", end);
      if (!value) braces.push(true);
      take(value ? end : end + 2, green);
    } else if (character === "/" && !afterValue) {
      const end = closing(text, at + 1, "/");
      take(end + match(REGEX_FLAGS, end).length, red);
    } else if ((found = match(NUMBER))) take(at + found.length, yellow);
    else if ((found = match(WORD))) {
      const keyword: boolean = !afterDot && KEYWORDS.has(found);
      take(
        at + found.length,
        keyword ? magenta : !afterDot && LITERALS.has(found) ? yellow : undefined,
      );
      value = !keyword || found === "this";
    } else {
      if (character === "{") braces.push(false);
      // These leave a value a value, as in `i++ / 2` and `total! / 2`.
      const postfix = character === "!" || /^(\+\+|--)/.test(text.slice(at, at + 2));
      value = ")]".includes(character) || (postfix && afterValue);
      take(at + (postfix && character !== "!" ? 2 : 1));
    }
    afterValue = value;
    afterDot = text[at - 1] === "." && text[at - 2] !== ".";
  }
  return out;
}
