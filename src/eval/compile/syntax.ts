import type { Node } from "./grammar.ts";

/** A node's children, in the order of the text. */
export function children(node: Node): Node[] {
  const found: Node[] = [];
  for (const key in node) {
    const value = node[key];
    if (Array.isArray(value)) { for (const each of value) if (each) found.push(each); }
    else if (typeof value?.type === "string") found.push(value);
  }
  return found.sort((a, b) => a.start - b.start);
}

export function unwrapped(node: Node): Node {
  return node.type === "ParenthesizedExpression" ? unwrapped(node.expression) : node;
}

/** Whether it is a function or class that takes the name of what it is assigned to. */
export function isAnonymous(node: Node): boolean {
  const { type, id } = unwrapped(node);
  return !id && /^(Function|ArrowFunction|Class)Expression$/.test(type);
}

export function hasUseStrict(body: Node[]): boolean {
  return body.some((statement) => statement.directive === "use strict");
}

/** The names that a pattern binds. */
export function boundNames(node: Node | null): string[] {
  if (!node) return [];
  if (node.type === "Identifier") return [node.name];
  const parts = node.declarations ?? node.properties ?? node.elements ??
    [node.id ?? node.left ?? node.argument ?? node.value];
  return parts.flatMap(boundNames);
}

/** The names that a list of statements binds in its own block. */
export function lexicalNames(body: (Node | null)[], functions = true): string[] {
  return body.flatMap((node) => {
    if (node?.type === "VariableDeclaration") return node.kind === "var" ? [] : boundNames(node);
    const binds = node?.type === "ClassDeclaration" ||
      functions && node?.type === "FunctionDeclaration";
    return binds ? [node.id.name] : [];
  });
}

/** The statements whose declarations are scoped to `node`. */
export function blockOf(node: Node): (Node | null)[] {
  if (node.type === "BlockStatement") return node.body;
  if (node.type === "SwitchStatement") return node.cases.flatMap((each: Node) => each.consequent);
  return node.type.startsWith("For") ? [node.init ?? node.left ?? null] : [];
}

/** What a body hoists: its `var` names, and in sloppy code the functions of its blocks. */
export function hoisted(body: Node[], strict: boolean): { names: Set<string>; inner: Set<Node> } {
  const names = new Set<string>();
  const inner = new Set<Node>();
  const search = (node: Node, outer: string[], beside: string[]) => {
    if (node.type === "ExpressionStatement") return;
    if (node.type === "VariableDeclaration") {
      if (node.kind === "var") { for (const name of boundNames(node)) names.add(name); }
    } else if (node.type === "FunctionDeclaration") {
      if (body.includes(node)) return void names.add(node.id.name);
      if (strict || node.async || node.generator || outer.includes(node.id.name)) return;
      names.add(node.id.name);
      inner.add(node);
    } else if (/Statement$|^SwitchCase$|^CatchClause$/.test(node.type)) {
      const own = lexicalNames(blockOf(node), false);
      for (const child of children(node)) search(child, [...outer, ...beside], own);
    }
  };
  const top = lexicalNames(body, false);
  for (const node of body) search(node, [], top);
  return { names, inner };
}

export function isLoop({ type }: Node): boolean {
  return /^(For|ForIn|ForOf|While|DoWhile)Statement$/.test(type);
}

const RUNS = /^((Call|New|TaggedTemplate|Await|Yield|Import)Expression|TryStatement)$/;
const FUNCTION = /^(Arrow)?Function(Expression|Declaration)$/;

/** Whether running it can run other code, or catch what that throws. With "loops", or can loop. */
export function runsCode(node: Node, also?: "loops"): boolean {
  if (FUNCTION.test(node.type)) return false;
  if (node.type === "CallExpression" && node.callee.object?.name === "Math") {
    return node.arguments.some((each: Node) => runsCode(each, also));
  }
  // Kept on the node, because each statement round it asks again.
  return node[also ? "runsOrLoops" : "runs"] ??= RUNS.test(node.type) || node.await === true ||
    Boolean(also) && isLoop(node) || children(node).some((child) => runsCode(child, also));
}

/** Whether `test` holds for something in `node`, not counting functions other than arrows. */
export function contains(node: Node, test: (node: Node) => boolean): boolean {
  return test(node) ||
    children(node).some((child) => !/^Function/.test(child.type) && contains(child, test));
}

/** Whether it calls `eval` directly, which can declare names that the rewrite cannot see. */
export function isEval({ type, callee, optional }: Node): boolean {
  return type === "CallExpression" && !optional && unwrapped(callee).name === "eval";
}
