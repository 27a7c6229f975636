import { transform } from "sucrase";
import { parse } from "sucrase/dist/parser/index.js";
import { lineStarts } from "../run/stack.ts";
import { isSpaced } from "./type_arguments.ts";

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
/** Comments as long as the words that they stand in for. */
const HIDDEN: Record<string, string> = { defer: "/*‹*/", source: "/*‹‹*/" };

/**
 * TypeScript as JavaScript, with the way back for positions. A failure has `pos`. With `comparing`,
 * a spaced `a < b > (c)` stays two comparisons.
 */
export function stripTypes(
  typed: string,
  comparing: boolean,
): { text: string; toSource(offset: number): number } {
  const readable = dropAbstractAccessors(hidePhases(typed));
  const source = comparing ? keepComparisons(readable) : readable;
  let result;
  try {
    result = transform(source, {
      transforms: ["typescript"],
      disableESTransforms: true,
      keepUnusedImports: true,
      filePath: "input",
      sourceMapOptions: { compiledFilename: "input" },
    });
  } catch (error) {
    (error as Error).message = (error as Error).message.replace("Error transforming input: ", "");
    throw error;
  }
  refuseNamespace(source);
  const { code, sourceMap } = result;
  const text = code.replaceAll(HIDDEN.defer, "defer").replaceAll(HIDDEN.source, "source");
  return { text, toSource: (offset) => trace(source, text, sourceMap!.mappings, offset) };
}

function tokensOf(source: string): ReturnType<typeof parse>["tokens"] | undefined {
  try {
    return parse(source, false, true, false).tokens;
  } catch {
    return undefined;
  }
}

/** Sucrase knows no `import defer` or `import source`, but it keeps comments. */
function hidePhases(source: string): string {
  for (const { 0: whole, 1: word, index } of source.matchAll(/\bimport\s+(defer|source)\b\s*/g)) {
    try {
      parse(source, false, true, false);
      break;
    } catch (error) {
      const end = index + whole.length, { pos } = error as { pos: number };
      if (pos < index || pos > end + source.slice(end).search(/["']/)) continue;
      source = source.slice(0, index) + whole.replace(word, HIDDEN[word]) + source.slice(end);
    }
  }
  return source;
}

/** Of `abstract accessor x`, Sucrase would leave a field, which hides the subclass's accessor. */
function dropAbstractAccessors(source: string): string {
  if (!/\babstract\s[^]*\baccessor\s/.test(source)) return source;
  const pattern = /\babstract\s+(?:override\s+)?accessor(?= +[\p{ID_Start}_$"'[])/gu;
  const starts = new Set(tokensOf(source)?.map(({ start }: { start: number }) => start));
  const blank = (whole: string) => whole.replace("accessor", (word) => " ".repeat(word.length));
  return source.replace(pattern, (whole, index) => starts.has(index) ? blank(whole) : whole);
}

/** Makes `a < b > (c)` into `a <b! > (c)`, which is as long, and in which `b!` cannot be a type. */
function keepComparisons(source: string): string {
  if (!/\s<\s[^]*>\s*\(/.test(source)) return source;
  const tokens = tokensOf(source) ?? [];
  for (const [at, { subscriptStartIndex, start }] of tokens.entries()) {
    if (subscriptStartIndex === null || source[start] !== "(") continue;
    let first = at;
    while (tokens[first - 1].isType) first--;
    const open = tokens[first].start;
    if (first === at || !isSpaced(source, open)) continue;
    const { end } = tokens[at - 2];
    const changed = `${source.slice(0, open + 1)}${source.slice(open + 2, end)}!${
      source.slice(end)
    }`;
    // What can only be a type, such as `string[]`, stays one.
    if (tokensOf(changed)) source = changed;
  }
  return source;
}

/** Sucrase drops a namespace whole, and code must not seem to have run when it has not. */
function refuseNamespace(source: string): void {
  for (const { index } of source.matchAll(/(?<!declare\s+)\b(namespace|module) +[\w$.]+\s*\{/g)) {
    const { tokens } = parse(source, false, true, false);
    if (!tokens.some((token: { start: number }) => token.start === index)) continue;
    const error = new SyntaxError("A namespace cannot be declared at the prompt. Use an object.");
    throw Object.assign(error, { pos: source.indexOf("{", index) });
  }
}

function numbers(segment: string): number[] {
  const found = [];
  let value = 0, shift = 0;
  for (const character of segment) {
    const digit = DIGITS.indexOf(character);
    value |= (digit & 31) << shift;
    shift += 5;
    if (digit & 32) continue;
    found.push(value & 1 ? -(value >>> 1) : value >>> 1);
    value = shift = 0;
  }
  return found;
}

function trace(source: string, text: string, mappings: string, offset: number): number {
  const from = lineStarts(source), to = lineStarts(text);
  let line = 0, column = 0, best = 0;
  for (const [row, segments] of mappings.split(";").entries()) {
    let at = to[row];
    for (const segment of segments.split(",").filter(Boolean)) {
      const [across, , lines = 0, columns = 0] = numbers(segment);
      at += across;
      line += lines;
      column += columns;
      if (at > offset) return best;
      best = Math.min(source.length, from[line] + column + offset - at);
    }
  }
  return best;
}
