import { type Options, parse as parseProgram, parseExpressionAt, tokenizer } from "acorn";
import { lazy } from "../../runtime/lazy.ts";

/** A node of the syntax tree. The rewrite walks all kinds alike, so their fields are untyped. */
// deno-lint-ignore no-explicit-any
export type Node = { type: string; start: number; end: number; [field: string]: any };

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

const OPTIONS: Options = {
  ecmaVersion: "latest",
  allowAwaitOutsideFunction: true,
  allowImportExportEverywhere: true,
  preserveParens: true,
};

const same = (offset: number) => offset;

function failure(error: unknown, toTyped = same): Unparsable {
  if (error instanceof Unparsable) return error;
  const { message, pos } = error as { message: string; pos?: number };
  return new Unparsable(message, toTyped(pos ?? 0));
}

function asExpression(text: string): Node[] {
  const expression = parseExpressionAt(text, 0, OPTIONS);
  for (const token of tokenizer(text.slice(expression.end), OPTIONS)) {
    if (token.type.label === ";") continue;
    throw new Unparsable("Unexpected token", expression.end + token.start);
  }
  const { start, end } = expression;
  return [{ type: "ExpressionStatement", start, end, expression }];
}

const asProgram = (text: string) => parseProgram(text, OPTIONS).body as Node[];

/** Of several failed readings, the one that got furthest is the one that was meant. */
function furthest(failures: Unparsable[]): Unparsable {
  return failures.reduce((best, each) => each.offset > best.offset ? each : best);
}

/** Parses JavaScript, or failing that TypeScript. As in DevTools, `{ … }` is an object if it can be. */
export async function parse(typed: string, _filename?: string): Promise<Parsed> {
  const text = typed.replace(/^(\ufeff?)#!/, "$1//");
  const braced = /^\s*\{/.test(text);
  const readings = !braced
    ? [asProgram]
    : /\}[\s;]*$/.test(text)
    ? [asExpression, asProgram]
    : [asProgram, asExpression];
  const failures: Unparsable[] = [];
  for (const read of readings) {
    try {
      return { text, body: read(text), toTyped: same };
    } catch (error) {
      failures.push(failure(error));
    }
  }
  const { stripTypes } = await lazy(() => import("./typescript.ts"));
  for (const read of readings) {
    const shift = read === asExpression ? 1 : 0;
    const within = (offset: number) => Math.max(0, Math.min(text.length, offset - shift));
    let toTyped = within;
    try {
      const stripped = stripTypes(shift ? `(${text.replace(/[\s;]*$/, "")}\n)` : text);
      toTyped = (offset) => within(stripped.toSource(offset));
      return { text: stripped.text, body: asProgram(stripped.text), toTyped };
    } catch (error) {
      failures.push(failure(error, toTyped));
    }
  }
  throw furthest(failures);
}

/** Whether more lines could make a valid input of `source`. */
export async function isIncomplete(source: string): Promise<boolean> {
  try {
    await parse(source);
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
