import { type Token, tokTypes } from "acorn";
import { lazy } from "../../runtime/lazy.ts";
import { Grammar, type Node, OPTIONS } from "./grammar.ts";
import { hasTypeArguments, mayHaveTypeArguments } from "./type_arguments.ts";

export type { Node };

export interface Parsed {
  /** The input as JavaScript. */
  text: string;
  body: Node[];
  /** Takes an offset in `text` to one in what was typed. */
  toTyped(offset: number): number;
}

/** Why an input cannot run, and where. */
export class Unparsable extends Error {
  readonly offset: number;

  constructor(message: string, offset: number) {
    super(message.replace(/ \(\d+:\d+\)$/, ""));
    this.offset = offset;
  }
}

/** An input that has been read, before any lowering. */
interface Reading extends Parsed {
  lowers: boolean;
  isExpression: boolean;
}

const same = (offset: number) => offset;

function failure(error: unknown, toTyped = same): Unparsable {
  if (error instanceof Unparsable) return error;
  const { message, pos } = error as { message: string; pos?: number };
  return new Unparsable(message, toTyped(pos ?? 0));
}

function read(text: string, isExpression: boolean, onToken?: Token[]): Reading {
  const parser = new Grammar(text, onToken ? { ...OPTIONS, onToken } : OPTIONS);
  const body = isExpression ? [soleExpression(parser)] : parser.parse().body;
  return { text, body, toTyped: same, lowers: parser.lowers, isExpression };
}

function soleExpression(parser: Grammar): Node {
  parser.nextToken();
  const expression = parser.parseExpression(), { start, end } = expression;
  while (parser.type !== tokTypes.eof) parser.expect(tokTypes.semi);
  return { type: "ExpressionStatement", start, end, expression };
}

/** Of several failed readings, the one that got furthest is the one that was meant. */
function furthest(failures: Unparsable[]): Unparsable {
  return failures.reduce((best, each) => each.offset > best.offset ? each : best);
}

/** Reads JavaScript or TypeScript. As in DevTools, `{ … }` is an object if it can be. */
async function readEither(typed: string, filename = ""): Promise<Reading> {
  const text = typed.replace(/^(\ufeff?)#!/, "$1//");
  const ways = !/^\s*\{/.test(text)
    ? [false]
    : /\}[\s;]*$/.test(text)
    ? [true, false]
    : [false, true];
  const inTypeScript = /\.[cm]?ts$/i.test(filename);
  const doubtful = !/\.[cm]?js$/i.test(filename) && mayHaveTypeArguments(text);
  const failures: Unparsable[] = [];
  let plain: Reading | undefined;
  for (const isExpression of ways) {
    try {
      const tokens = doubtful ? [] : undefined;
      plain = read(text, isExpression, tokens);
      // Only at a `<` can the two languages read one text differently.
      if (inTypeScript ? text.includes("<") : tokens && hasTypeArguments(text, tokens)) break;
      return plain;
    } catch (error) {
      failures.push(failure(error));
    }
  }
  const { stripTypes } = await lazy(() => import("./typescript.ts"));
  for (const isExpression of ways) {
    const shift = isExpression ? 1 : 0;
    const within = (offset: number) => Math.max(0, Math.min(text.length, offset - shift));
    let toTyped = within;
    try {
      const source = shift ? `(${text.replace(/[\s;]*$/, "")}\n)` : text;
      const stripped = stripTypes(source, !inTypeScript);
      toTyped = (offset) => within(stripped.toSource(offset));
      return { ...read(stripped.text, false), toTyped };
    } catch (error) {
      failures.push(failure(error, toTyped));
    }
  }
  if (plain) return plain;
  throw furthest(failures);
}

/** Gives an input as JavaScript that every runtime has. A file's extension names its language. */
export async function parse(typed: string, filename?: string): Promise<Parsed> {
  const { lowers, isExpression, text, body, toTyped } = await readEither(typed, filename);
  if (!lowers) return { text, body, toTyped };
  const { lower } = await lazy(() => import("./lower/lower.ts"));
  const { toSource, ...lowered } = lower(text, body, isExpression);
  return { ...lowered, toTyped: (offset) => toTyped(toSource(offset)) };
}

/** Whether more lines could make a valid input of `source`. */
export async function isIncomplete(source: string): Promise<boolean> {
  try {
    await readEither(source);
    return false;
  } catch (error) {
    const { message, offset } = failure(error);
    if (/^Unterminated (template|comment)/.test(message)) return true;
    if (/^Unterminated string/.test(message)) return /(?<!\\)(\\\\)*\\\n?$/.test(source);
    if (/^Unterminated reg/.test(message)) return false;
    return /^Missing catch/.test(message) && source.trimEnd().endsWith("}") ||
      offset >= source.trimEnd().length;
  }
}
