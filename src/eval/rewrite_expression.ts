import type { View } from "./names.ts";
import { type Node, Unparsable } from "./parse.ts";
import { rewriteFunction } from "./rewrite_function.ts";
import { marked } from "./source_text.ts";
import { children, hoisted, isAnonymous, lexicalNames, unwrapped } from "./syntax.ts";

/** The function, class member or top level whose code is being rewritten. */
export interface Frame {
  strict: boolean;
  /** What gives `this`, `arguments` and `new.target` here; none at the top level. */
  owner?: { uses: Set<string>; member?: boolean };
  /** Whether the code has moved into a generator, which has `arguments` of its own. */
  moved?: boolean;
  asyncGenerator?: boolean;
  /** The frame round an arrow function. */
  parent?: Frame;
  uses: Set<string>;
  top?: boolean;
  inParameters?: boolean;
}

interface Edit {
  start: number;
  end: number;
  text: string;
}

const CONSTANTS = new Set(["undefined", "NaN", "Infinity"]);

/** Walks a tree in the order of its text, and collects the edits to its expressions. */
export abstract class Rewriter {
  readonly text: string;
  readonly used: [View, string][] = [];
  frame: Frame;
  definesFunction = false;
  /** Whether it has `eval` or `with`, whose names can only be looked up as they run. */
  dynamic = false;
  protected withDepth = 0;
  readonly #edits: Edit[] = [];
  readonly #locals: Set<string>[] = [];

  constructor(text: string, strict: boolean) {
    this.text = text;
    this.frame = { strict, top: true, uses: new Set() };
  }

  /** Rewrites any node. */
  abstract visit(node: Node): void;

  /** Puts `text` in place of a range. Edits must come in the order of the text. */
  put(start: number, text: string, end: number = start): Edit {
    const edit = { start, end, text };
    this.#edits.push(edit);
    return edit;
  }

  output(): string {
    let code = "", at = 0;
    for (const { start, end, text } of this.#edits) {
      code += this.text.slice(at, start) + marked(text, this.text.slice(start, end));
      at = end;
    }
    return code + this.text.slice(at);
  }

  within(names: string[], job: () => void): void {
    this.#locals.push(new Set(names));
    job();
    this.#locals.pop();
  }

  protected member(view: View, name: string): string {
    this.used.push([view, name]);
    return `$pryem_${view}.`;
  }

  #isFree({ type, name }: Node): boolean {
    return type === "Identifier" && !this.withDepth && !CONSTANTS.has(name) &&
      !(name === "arguments" && this.frame.owner) && !this.#locals.some((set) => set.has(name));
  }

  #name(node: Node, view: View = this.frame.strict ? "strict" : "ref"): void {
    if (this.#isFree(node)) this.put(node.start, this.member(view, node.name));
    else if (node.name === "arguments" && !this.#locals.some((set) => set.has(node.name))) {
      this.#borrow(node, "arguments", "$pryem_arguments");
    }
  }

  #borrow(node: Node, what: string, alias: string): void {
    const { moved, owner } = this.frame;
    if (!moved || !owner || owner.member) return;
    owner.uses.add(what);
    this.put(node.start, alias, node.end);
  }

  #use(what: string): void {
    for (let at: Frame | undefined = this.frame; at; at = at.parent) at.uses.add(what);
  }

  #operand(node: Node, view: View): void {
    if (unwrapped(node).type === "Identifier") this.#name(unwrapped(node), view);
    else this.visit(node);
  }

  /** Rewrites the value for `target`. Assigned to a member, a function would get no name. */
  protected named(target: Node, value: Node): void {
    if (!isAnonymous(value) || !this.#isFree(target)) return this.visit(value);
    this.put(value.start, `{["${target.name}"]:`);
    this.visit(value);
    this.put(value.end, `}["${target.name}"]`);
  }

  /** Rewrites what is assigned to. With `init` it is a declaration of the session. */
  protected pattern(node: Node, view?: View): void {
    if (node.type === "Identifier") return this.#name(node, view);
    if (node.type === "Property") return this.#property(node, () => this.pattern(node.value, view));
    if (node.type === "AssignmentPattern") {
      this.pattern(node.left, view);
      if (this.frame.inParameters) return this.#initializer(node.right);
      return this.named(node.left, node.right);
    }
    if (!/Pattern$|^RestElement$/.test(node.type)) return this.visit(node);
    for (const child of children(node)) this.pattern(child, view);
  }

  /** A parameter's default and a field's value run before any body, so their calls need a guard. */
  #initializer(node: Node): void {
    const calls = !isAnonymous(node) && /[(`]/.test(this.text.slice(node.start, node.end));
    if (calls) this.put(node.start, "$pryem.guard.$pryem_enter(()=>(");
    this.visit(node);
    if (calls) this.put(node.end, "))");
  }

  #property(node: Node, value: () => void): void {
    if (node.computed) this.visit(node.key);
    if (node.shorthand && (this.#isFree(node.key) || node.key.name === "arguments")) {
      this.put(node.start, `["${node.key.name}"]:`);
    }
    value();
  }

  /** Rewrites an expression whose value nothing will look at: it may be a promise. */
  protected discarded(node: Node): void {
    const calls = /^(Call|Chain|New)Expression$/.test(unwrapped(node).type);
    if (calls) this.put(node.start, " $pryem.guard.own(");
    this.visit(node);
    if (calls) this.put(node.end, ")");
  }

  /** Ends a statement that relied on a line break: an edit could join it to the next. */
  protected terminate(node: Node): void {
    if (this.text[node.end - 1] !== ";") this.put(node.end, ";");
  }

  #classMember(job: () => void): void {
    const outer = this.frame;
    this.frame = { strict: true, owner: { uses: new Set(), member: true }, uses: new Set() };
    job();
    this.frame = outer;
  }

  #request(node: Node, kind: string, keywordEnd: number): void {
    this.put(node.start, `(yield["${kind}",`, keywordEnd);
    if (node.argument) this.visit(node.argument);
    this.put(node.end, "])");
  }

  protected expression(node: Node): void {
    switch (node.type) {
      case "Identifier":
        return this.#name(node);
      case "ThisExpression":
        if (this.frame.owner) return this.#use("this");
        return void this.put(node.start, "$pryem_this", node.end);
      case "Super":
        this.#use("this");
        return this.#use("super");
      case "MetaProperty":
        if (node.meta.name === "new") return this.#borrow(node, "new.target", "$pryem_target");
        return void this.put(node.start, "$pryem.meta()", node.end);
      case "ImportExpression":
        this.put(node.start, "$pryem.load", node.start + "import".length);
        break;
      case "MemberExpression":
        this.visit(node.object);
        return node.computed ? this.visit(node.property) : undefined;
      case "CallExpression":
        if (node.callee.type === "Super" && this.frame.moved) {
          throw new Unparsable("Call super() outside the async function.", node.start);
        }
        if (node.callee.name === "eval") this.dynamic = true;
        else this.#operand(node.callee, "call");
        return node.arguments.forEach((each: Node) => this.visit(each));
      case "TaggedTemplateExpression":
        this.#operand(node.tag, "call");
        return this.visit(node.quasi);
      case "UnaryExpression": {
        if (node.operator === "typeof") return this.#operand(node.argument, "typeof");
        if (node.operator === "void") return this.discarded(node.argument);
        const operand = unwrapped(node.argument);
        if (node.operator !== "delete" || !this.#isFree(operand)) break;
        return void this.put(node.start, `$pryem.names.remove("${operand.name}")`, node.end);
      }
      case "AssignmentExpression":
        this.pattern(node.left);
        if (!/^(|&&|\|\||\?\?)=$/.test(node.operator)) return this.visit(node.right);
        return this.named(node.left, node.right);
      case "ObjectPattern":
      case "ArrayPattern":
      case "AssignmentPattern":
        return this.pattern(node);
      case "Property":
      case "MethodDefinition":
        return this.#property(node, () => this.visit(node.value));
      case "PropertyDefinition":
        this.#property(
          node,
          () => this.#classMember(() => node.value && this.#initializer(node.value)),
        );
        return this.terminate(node);
      case "StaticBlock":
        return this.#classMember(() => {
          const names = [...hoisted(node.body, true).names, ...lexicalNames(node.body)];
          this.within(names, () => node.body.forEach((each: Node) => this.visit(each)));
        });
      case "AwaitExpression":
        return this.#request(node, "await", node.start + "await".length);
      case "YieldExpression": {
        if (!this.frame.asyncGenerator) break;
        if (node.delegate) return this.#request(node, "delegate", node.argument.start);
        return this.#request(node, "yield", node.start + "yield".length);
      }
      case "FunctionDeclaration":
      case "FunctionExpression":
      case "ArrowFunctionExpression":
        return rewriteFunction(this, node);
      case "ClassDeclaration":
      case "ClassExpression": {
        const { frame } = this, { strict } = frame;
        this.definesFunction = frame.strict = true;
        this.within(node.id ? [node.id.name] : [], () => {
          if (node.superClass) this.visit(node.superClass);
          this.visit(node.body);
        });
        frame.strict = strict;
        return;
      }
    }
    for (const child of children(node)) this.visit(child);
  }
}
