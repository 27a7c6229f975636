/** Where an input ends, among lines that come from a pipe or a paste. */
import type { Line } from "../../console/line.ts";
import { isIncomplete, parse } from "../../eval/compile/parse.ts";
import { Nesting } from "./nesting.ts";

/**
 * Gives the line at `index` after an input's first, or undefined if none comes soon. If the line is
 * `needed`, the input cannot run without it, so it is worth any wait.
 */
export type Ahead = (index: number, needed: boolean) => Promise<string | undefined>;

/** What a session knows of its inputs. */
export interface Grammar {
  classify(input: string): Line;
  isIncomplete(input: string): Promise<boolean>;
}

/** The next line that holds more than comments. */
interface Next {
  index: number;
  line: string;
  /** The line from its first token. */
  code: string;
  /** Whether it starts at the margin after a blank line. */
  apart: boolean;
}

/** Tokens that may begin a statement or carry one on, each finished so that it parses as both. */
const PROBES: Record<string, string> = {
  "(": "(0)",
  "[": "[0]",
  "`": "``",
  "+": "+0",
  "-": "-0",
  "/": "/0/g",
  "<": "<T>(0)",
};

/** Shell commands that would also parse as a property: `. ls`, `.ls -l`, `.cat /etc/hosts`. */
const SHELL_WORDS = /^\.(?:\s|\w+(?:-[a-z]|\s+(?:[-/.*]+[a-z]|[/.*]$)))/i;

export const isBlank = (line: string): boolean => /^\s*(\/\/.*)?$/.test(line);

const statementsIn = (code: string) => parse(code).then(({ body }) => body.length, () => undefined);
const parses = async (code: string) => await statementsIn(code) !== undefined;
const isViable = async (code: string) => await parses(code) || await isIncomplete(code);

async function nextCode(ahead: Ahead, index: number): Promise<Next | undefined> {
  for (let inComment = false, blank = false;; index++) {
    const line = await ahead(index, inComment);
    if (line === undefined) return;
    const code: string = (inComment ? `/*${line}` : line).replace(
      /^(?:\s|\/\*.*?\*\/|\/\/.*)+/,
      "",
    );
    inComment = code.startsWith("/*");
    if (code && !inComment) return { index, line, code, apart: blank && code === line };
    blank ||= !line.trim();
  }
}

/** Whether no statement can start as `code` does, such as with `.map`, `&&` or `else`. */
async function cannotBegin(code: string): Promise<boolean> {
  // The TypeScript parser reads on after these, as the start of a type or of a proposed syntax.
  if (/^(?:%|<[<=\s]|\/=\s)/.test(code)) return true;
  const [token] = /^(?:[\p{ID_Continue}$]+|\.\d|!=|\+\+|--|[-+]=|.)/su.exec(code)!;
  if (/^["'\\@#]/.test(token) || Object.hasOwn(PROBES, token)) return false;
  if (await isViable(token)) return false;
  // `return` and `enum` begin statements, though not alone at the top.
  return !/^\w/.test(token) ||
    !await parses(`() => { for (;;) ${token} }`) && !await isViable(code);
}

class Gathering {
  /** How many lines have been added to the first. */
  count = 0;
  #code: string;
  #nesting = new Nesting();
  readonly #ahead: Ahead;
  readonly #grammar: Grammar;

  constructor(code: string, ahead: Ahead, grammar: Grammar) {
    this.#nesting.add(this.#code = code);
    this.#ahead = ahead;
    this.#grammar = grammar;
  }

  /** Adds what comes next if it belongs to the statement, and tells whether it did. */
  async grow(): Promise<boolean> {
    // The guess is checked ever more rarely, which keeps the total linear.
    const due = (this.count & (this.count + 1)) === 0;
    if (this.#nesting.open && due && await parses(this.#code)) this.#nesting = new Nesting();
    // Even after a syntax error, the rest of a block must not run without its head.
    if (this.#nesting.open) {
      if (await this.#take(false)) return true;
    } else {
      const next = await nextCode(this.#ahead, this.count);
      if (next && await this.#continues(next)) {
        while (this.count <= next.index && await this.#take(false));
        return true;
      }
    }
    return await isIncomplete(this.#code) && await this.#take(true);
  }

  async #take(needed: boolean): Promise<boolean> {
    const line = await this.#ahead(this.count, needed);
    if (line === undefined) return false;
    this.count++;
    this.#code += `\n${line}`;
    this.#nesting.add(line);
    return true;
  }

  async #continues({ index, line, code, apart }: Next): Promise<boolean> {
    const { kind } = this.#grammar.classify(line);
    const joined = `${this.#code}\n${line}`;
    if (kind === "chat") return false;
    if (kind === "shell") {
      if (apart || SHELL_WORDS.test(line)) return false;
      return /^\.[\w$]+\s*\(/.test(line) || await isViable(joined);
    }
    if (await cannotBegin(code)) {
      if (kind === "code" || code !== line) return true;
      // `? name` is a command, unless it is a branch of a conditional.
      return await parses(joined) || (await nextCode(this.#ahead, index + 1))?.code[0] === ":";
    }
    const probe = PROBES[code[0]];
    if (!probe || apart || /^(?:\+\+|--)/.test(code)) return false;
    if (this.count && this.#nesting.afterValue) return true;
    const before = await statementsIn(this.#code);
    if (before === undefined) return code !== line;
    return before === await statementsIn(`${this.#code}\n${probe}`);
  }
}

/** How many of the lines ahead belong to the input that starts with `first`. */
export async function linesAfter(first: string, ahead: Ahead, grammar: Grammar): Promise<number> {
  const line = grammar.classify(first);
  if (line.kind === "code") {
    if (isBlank(first)) return 0;
    const gathering = new Gathering(line.code, ahead, grammar);
    while (await gathering.grow());
    return gathering.count;
  }
  let count = 0;
  for (let input = first; await grammar.isIncomplete(input); count++) {
    const more = await ahead(count, true);
    if (more === undefined) break;
    input += `\n${more}`;
  }
  return count;
}

/** Splits a text at its commands. The code between two of them stays one input. */
export async function splitInputs(text: string, grammar: Grammar): Promise<string[]> {
  const lines = text.split("\n");
  const kindOf = (input: string) => grammar.classify(input).kind;
  const isCode = (input: string) => kindOf(input) === "code";
  if (lines.length === 1 || text.startsWith(";") || lines.every(isCode)) return [text];
  const inputs: string[] = [];
  for (let at = 0, inCode = false; at < lines.length; at++) {
    if (!inCode && isBlank(lines[at])) continue;
    const start = at;
    at += await linesAfter(
      lines[at],
      (index) => Promise.resolve(lines[start + 1 + index]),
      grammar,
    );
    const input = lines.slice(start, at + 1).join("\n");
    inputs.push(inCode && isCode(input) ? `${inputs.pop()}\n${input}` : input);
    inCode = isCode(input);
  }
  // A shell script or a message may have several lines.
  const isProse = ["shell", "chat"].includes(kindOf(text)) && inputs.some(isCode);
  return isProse ? [text] : inputs;
}
