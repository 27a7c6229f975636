/** Turns decorators, `accessor` and `using` into JavaScript that every runtime has. */
import { Grammar, type Node } from "../grammar.ts";
import { children } from "../syntax.ts";
import { ClassLowering, isDecorated, nameOf } from "./classes.ts";
import { Output } from "./output.ts";
import {
  CATCH,
  disposal,
  isUsing,
  lowerBlock,
  lowerDeclaration,
  lowerLoop,
  OPEN,
} from "./using.ts";

export interface Lowered {
  text: string;
  body: Node[];
  toSource(offset: number): number;
}

export function lower(source: string, body: Node[], isExpression: boolean): Lowered {
  const to = new Lowering(source), disposes = body.some(isUsing);
  if (disposes) to.disposing(body);
  else if (isExpression) to.parenthesized(body[0].expression);
  else for (const node of body) to.visit(node);
  const text = to.finish(), statements: Node[] = new Grammar(text).parse().body;
  return { text, body: disposes ? flattened(statements) : statements, toSource: to.positions() };
}

/**
 * What an input declares must stay the session's, though it now stands in a `try` block. So the
 * rewrite is given that block's statements as the input's own, and then the disposal.
 */
function flattened(statements: Node[]): Node[] {
  const { block, finalizer } = statements.at(-1)!;
  return [...statements.slice(0, -2), ...block.body, finalizer.body[1]];
}

/** The name that `parent` gives to an anonymous class. */
function nameFrom(parent: Node, child: Node, inherited?: string): string | undefined {
  if (parent.type === "ParenthesizedExpression") return inherited;
  if (parent.key) return child === parent.value ? nameOf(parent) : undefined;
  if (parent.type === "VariableDeclarator") return parent.id.name;
  if (parent.type === "ExportDefaultDeclaration") return "default";
  return parent.type.startsWith("Assignment") ? parent.left.name : undefined;
}

class Lowering extends Output {
  #inAsync = false;
  /** The classes round the node in hand, from the outside in. */
  readonly #classes: Node[] = [];

  finish(): string {
    this.copy(this.source.length);
    return this.text;
  }

  parenthesized(node: Node): void {
    this.put(node.start, "(");
    this.visit(node);
    this.put(node.end, ")");
  }

  /** Lowers an input that declares resources. Its functions are hoisted out of the `try` block. */
  disposing(body: Node[]): void {
    const first = (node: Node) =>
      node.directive !== undefined || (node.declaration ?? node).type === "FunctionDeclaration";
    const write = (node: Node) => {
      this.at = node.start;
      this.visit(node);
      this.put(node.end, ";");
    };
    body.filter(first).forEach(write);
    this.put(this.at, OPEN);
    body.filter((node) => !first(node)).forEach(write);
    // The empty statement takes the check for a stop, which must not come before the disposal.
    const dispose = `const $pryem_result=$pryem_value;try{}${disposal(body)}`;
    this.put(this.at, `;${CATCH}finally{${dispose}$pryem_value=$pryem_result}`, this.source.length);
  }

  visit(node: Node, name?: string): void {
    let inner = node;
    while (inner.type === "LabeledStatement") inner = inner.body;
    if (isUsing(inner.init ?? inner.left)) return lowerLoop(this, inner, node);
    if (isUsing(node)) return lowerDeclaration(this, node);
    if (Array.isArray(node.body) && node.body.some(isUsing)) return lowerBlock(this, node);
    if (/^Class[DE]/.test((node.declaration ?? node).type)) return this.#class(node, name);
    if (node.replacement) return this.put(node.start, node.replacement, node.end);
    if (node.property?.type === "PrivateIdentifier") this.#privateMember(node);
    // `new` would take a helper in its operand for the class.
    if (node.type === "NewExpression" && node.callee.object && this.#classes.length) {
      node.callee.around = ["(", ")"];
    }
    const outer = this.#inAsync;
    if (node.params) this.#inAsync = node.async;
    if (node.around) this.put(node.start, node.around[0]);
    for (const child of children(node)) this.visit(child, nameFrom(node, child, name));
    if (node.around) this.put(node.end, node.around[1]);
    this.#inAsync = outer;
  }

  /** Static private members stay on the class as written, but are asked of its replacement. */
  #privateMember({ object, property }: Node): void {
    const declares = (each: Node) => each.key && nameOf(each) === `#${property.name}`;
    const owner = this.#classes.findLast(({ body }) => body.body.some(declares));
    if (!owner?.decorators || !owner.body.body.find(declares).static) return;
    const open = `$pryem_class${owner.keywordStart}.home(`;
    if (object.replacement) object.replacement = `${open}${object.replacement})`;
    else if (/^(Identifier|ThisExpression)$/.test(object.type)) object.around = [open, ")"];
  }

  /** `outer` is a class, or the export of one. */
  #class(outer: Node, name?: string): void {
    const node = outer.declaration ?? outer, isDefault = outer.type === "ExportDefaultDeclaration";
    this.#classes.push(node);
    if (!isDecorated(node)) { for (const child of children(node)) this.visit(child); }
    else {
      const declared = node.type === "ClassDeclaration" && node.id?.name;
      const exported = outer === node || isDefault && declared ? "" : "export ";
      const head = declared ? `let ${declared}=` : isDefault ? "default " : "";
      this.put(outer.start, exported + head, node.start);
      new ClassLowering(this, node).write(isDefault ? "default" : name ?? "", this.#inAsync);
      if (head) {
        this.put(node.end, isDefault && declared ? `;export{${declared} as default};` : ";");
      }
    }
    this.#classes.pop();
  }
}
