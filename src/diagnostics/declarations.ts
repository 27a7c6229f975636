/** Which names a module or a function declares, read from its text. */
import { type Options, parse } from "acorn";
import type { Node } from "../eval/compile/grammar.ts";

/** Parsing holds the service up for about 100 ms a megabyte. */
const LARGEST = 2 ** 20;
const LENIENT: Options = {
  ecmaVersion: "latest",
  allowAwaitOutsideFunction: true,
  allowImportExportEverywhere: true,
  allowReturnOutsideFunction: true,
  allowSuperOutsideMethod: true,
  checkPrivateFields: false,
};

function parsed(text: string): Node | undefined {
  if (text.length > LARGEST) return undefined;
  for (const sourceType of ["script", "module"] as const) {
    try {
      return parse(text, { ...LENIENT, sourceType });
    } catch {
      // The other kind may fit.
    }
  }
}

function childrenOf(node: Node): Node[] {
  return Object.values(node).flat().filter((each) => typeof each?.type === "string");
}

/** The names that a pattern such as `{ a, b: [c] }` binds. */
export function boundBy(pattern?: Node): string[] {
  if (!pattern) return [];
  if (pattern.type === "Identifier") return [pattern.name];
  const { properties, elements, left, argument, value } = pattern;
  return (properties ?? elements ?? [left ?? argument ?? value]).flatMap(boundBy);
}

/** The function of this text, which may be a method's. Its positions count from the text's start. */
export function functionIn(text: string): { node: Node; offset: number } | undefined {
  const plain = parsed(`(${text}\n)`)?.body[0].expression;
  if (plain) return plain.params && { node: plain, offset: 1 };
  const node = parsed(`(class{${text}\n})`)?.body[0].expression.body.body[0]?.value;
  return node?.params && { node, offset: 7 };
}

/** Every name that is declared anywhere in a function, except the function's own. */
export function localsOf(fn: Node): Set<string> {
  const names = new Set<string>(), queue = [fn];
  for (const node of queue) {
    const patterns = [node !== fn && node.id, node.param, ...node.params ?? []];
    for (const name of patterns.filter(Boolean).flatMap(boundBy)) names.add(name);
    for (const child of childrenOf(node)) queue.push(child);
  }
  return names;
}

export interface TopLevel {
  /** How each name is declared: `const`, `import`, `let` and so on. */
  kinds: Map<string, string>;
  /** The text of each function and class that is declared with its name. */
  texts: Map<string, string>;
}

/** A module's top-level names. None, if it is too large to parse. */
export function topLevelOf(source: string): TopLevel {
  const kinds = new Map<string, string>(), texts = new Map<string, string>();
  const declare = (kind: string, pattern: Node, value?: Node) => {
    for (const name of boundBy(pattern)) kinds.set(name, kind);
    if (pattern?.name && value && /Function|Class/.test(value.type)) {
      texts.set(pattern.name, source.slice(value.start, value.end));
    }
  };
  const queue = (parsed(source)?.body as Node[] ?? []).map((node) => ({ node, top: true }));
  for (const { node, top } of queue) {
    if (node.type === "ImportDeclaration") {
      for (const { local } of node.specifiers) declare("import", local);
    } else if (node.type === "VariableDeclaration") {
      if (!top && node.kind !== "var") continue;
      for (const { id, init } of node.declarations) declare(node.kind, id, init);
    } else if (/^(Function|Class)Declaration$/.test(node.type)) {
      if (top) declare(node.type.startsWith("Class") ? "class" : "function", node.id, node);
    } else if (!node.type.endsWith("Expression")) {
      const exported = node.type.startsWith("Export");
      for (const child of childrenOf(node)) queue.push({ node: child, top: top && exported });
    }
  }
  return { kinds, texts };
}
