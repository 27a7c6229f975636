/** Lowers `using` and `await using` to `const`, `try` and `finally`. */
import type { Node } from "../grammar.ts";
import type { Output } from "./output.ts";

const HELD = "$pryem_resources";
export const OPEN = `const ${HELD}=$pryem.lowered.resources();try{`;
// The rewrite lets a stop pass by this block, so it only takes note.
export const CATCH = `}catch($pryem_failure){throw ${HELD}.failed($pryem_failure)}`;

export function isUsing(node?: Node | null): boolean {
  return node?.type === "VariableDeclaration" && node.kind.endsWith("using");
}

const awaits = (node: Node) => node.kind === "await using";

/** The `finally` block that disposes of what the declarations among `statements` hold. */
export function disposal(statements: Node[]): string {
  return statements.some(awaits)
    ? `finally{for(const $pryem_step of ${HELD}.$pryem_steps())await $pryem_step}`
    : `finally{${HELD}.$pryem_dispose()}`;
}

const use = (node: Node, id: Node) => `${HELD}.$pryem_use("${id.name}",${awaits(node)},`;

export function lowerDeclaration(to: Output, node: Node): void {
  to.put(node.start, "const ", node.declarations[0].start);
  for (const { id, init } of node.declarations) {
    if (!init) continue;
    to.put(init.start, use(node, id));
    to.named(init, `"${id.name}"`, id.name);
    to.put(init.end, ")");
  }
  // What follows on the next line could continue the call.
  const last = node.declarations.at(-1);
  if (last.end === node.end && !node.inHead) to.put(node.end, ";");
}

/** Lowers a block, the body of a function or a static block that declares resources. */
export function lowerBlock(to: Output, node: Node): void {
  const statements: Node[] = node.body.filter((each: Node) => each.directive === undefined);
  to.put(statements[0].start, `;${OPEN}`);
  for (const each of statements) to.visit(each);
  to.put(node.end - 1, CATCH + disposal(statements));
}

/** Lowers a loop whose head declares resources. `outer` is the loop with its labels. */
export function lowerLoop(to: Output, loop: Node, outer: Node): void {
  const head = loop.init ?? loop.left, close = `${CATCH}${disposal([head])}}`;
  head.inHead = true;
  if (loop.init) to.put(outer.start, `{${OPEN}`);
  for (const part of [head, loop.test, loop.update, loop.right]) if (part) to.visit(part);
  if (loop.left) {
    const { id } = head.declarations[0];
    to.put(loop.body.start, `{${OPEN}const $pryem_used=${use(head, id)}${id.name});`);
  }
  to.visit(loop.body);
  to.put(loop.end, close);
}
