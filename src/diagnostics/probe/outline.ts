/** What a script's text says of a place in it: the variables there, and where it throws and catches. */
import { parse, parseExpressionAt } from "acorn";
import type { Node } from "../../eval/compile/grammar.ts";
import { blockOf, boundNames, children, hoisted, lexicalNames } from "../../eval/compile/syntax.ts";
import { wordsRound } from "../../eval/scope/variables.ts";
import type { Location } from "../../runtime/debugger.ts";

/** Parsing holds the event loop for about 100 ms a megabyte. */
const LARGEST = 2 ** 20;
/** Where a script cannot be parsed, so many of the nearest words are tried as variables. */
const GUESSES = 60;
const FUNCTION = /^(Arrow)?Function(Expression|Declaration)$/;

type Spot = Omit<Location, "scriptId">;

export interface Variables {
  /** The function's own, and then the outer ones that it uses. */
  near: string[];
  /** Whether a name is a variable there. */
  has(name: string): boolean;
}

/** A `throw` statement, or the start of a `catch` block. */
export interface ErrorSite {
  at: Spot;
  how: "thrown" | "caught";
  /** The variable that holds the error. Without one, `code` is about to make it. */
  name?: string;
  code: string;
}

function isVariableName(word: string): boolean {
  try {
    return parseExpressionAt(word, 0, { ecmaVersion: "latest", sourceType: "module" }).type ===
      "Identifier";
  } catch {
    return false;
  }
}

function treeOf(text: string, isModule: boolean): Node | undefined {
  if (text.length > LARGEST) return undefined;
  try {
    const sourceType = isModule ? "module" : "commonjs";
    return parse(text, { ecmaVersion: "latest", sourceType, locations: true }) as Node;
  } catch {
    // Syntax that the engine knows and the parser does not.
    return undefined;
  }
}

function isPast({ line, column }: { line: number; column: number }, at: Spot): boolean {
  return (line - 1 - at.lineNumber || column - at.columnNumber) > 0;
}

/** A statement that begins with a function is outside its body. */
function isInBody(node: Node, at: Spot): boolean {
  return FUNCTION.test(node.type) && !isPast(node.body.loc.start, at);
}

function* descendants(node: Node): Generator<Node> {
  for (const stack = [node]; stack.length;) {
    const next = stack.pop()!;
    yield next;
    for (const child of children(next).reverse()) stack.push(child);
  }
}

/** The names that `node` binds for what is inside it. */
function declaredBy(node: Node): string[] {
  const inBody = (body: Node[]) => [...hoisted(body, true).names, ...lexicalNames(body)];
  if (node.type === "Program") {
    const imports = node.body.filter((each: Node) => each.type === "ImportDeclaration")
      .flatMap((each: Node) => each.specifiers.map((one: Node) => one.local.name));
    return [
      ...inBody(
        node.body.map((each: Node) =>
          each.declaration?.id === null ? each : each.declaration ?? each
        ),
      ),
      ...imports,
    ];
  }
  if (FUNCTION.test(node.type)) {
    const body = node.body.type === "BlockStatement" ? node.body.body : [];
    return [...node.params.flatMap(boundNames), ...inBody(body)];
  }
  return node.type === "CatchClause" ? boundNames(node.param) : lexicalNames(blockOf(node));
}

function usedIn(node: Node): Set<string> {
  const labels = new Set<Node>(), used = new Set<string>();
  for (const each of descendants(node)) {
    if (!each.computed && !each.shorthand) labels.add(each.property ?? each.key);
    if (each.type === "Identifier" && !labels.has(each)) used.add(each.name);
    if (each.type === "ThisExpression") used.add("this");
  }
  return used;
}

export class Outline {
  readonly #text: string;
  readonly #tree?: Node;

  constructor(text: string, isModule: boolean) {
    this.#text = text;
    this.#tree = treeOf(text, isModule);
  }

  #pathTo(at: Spot): Node[] {
    const path: Node[] = [];
    for (let node: Node | undefined = this.#tree; node;) {
      path.push(node);
      // The engine stops for `(x) => x` just after its last character.
      const inner: Node[] = children(node).filter(({ loc }) => !isPast(loc.start, at));
      node = inner.findLast(({ loc }) =>
        isPast(loc.end, { ...at, columnNumber: at.columnNumber - 1 })
      );
    }
    return path;
  }

  /** Whether code runs as its file loads: in no function, or in one that is called on the spot. */
  isTopLevel(at: Spot): boolean {
    const path = this.#pathTo(at);
    return path.length > 0 &&
      path.every((node, depth) => !isInBody(node, at) || path[depth - 1].callee === node);
  }

  variablesAt(at: Spot): Variables {
    if (!this.#tree) {
      const words = [...wordsRound(this.#text, at.lineNumber + 1, GUESSES)];
      const has = (name: string) => isVariableName(name) && !(name in globalThis);
      return { near: words.filter(has), has };
    }
    const path = this.#pathTo(at);
    const start = Math.max(0, path.findLastIndex((node) => isInBody(node, at)));
    const all = new Set(path.flatMap(declaredBy));
    // Those that have no value yet would show as undefined, or not at all.
    const unborn = path.slice(start).flatMap((node) =>
      lexicalNames(blockOf(node).filter((each) => each && isPast(each.loc.end, at)), false)
    );
    const locals = path.slice(start).flatMap(declaredBy);
    const outer = [...usedIn(path[start])].filter((name) => name === "this" || all.has(name));
    const near = [...new Set([...locals, ...outer])].filter((name) => !unborn.includes(name));
    return { near, has: (name) => all.has(name) || name === "arguments" };
  }

  errorSites(): ErrorSite[] {
    const sites: ErrorSite[] = [];
    const add = (how: ErrorSite["how"], { loc: { start } }: Node, error: Node) =>
      sites.push({
        at: { lineNumber: start.line - 1, columnNumber: start.column },
        how,
        name: error.name,
        code: this.#text.slice(error.start, error.end),
      });
    for (const node of this.#tree ? descendants(this.#tree) : []) {
      if (node.type === "ThrowStatement") add("thrown", node, node.argument);
      else if (node.type === "CatchClause" && node.param?.name && node.body.body.length) {
        add("caught", node.body.body[0], node.param);
      }
    }
    return sites;
  }
}
