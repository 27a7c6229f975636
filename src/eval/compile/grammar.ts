/** Acorn, taught decorators, `accessor`, import phases and `using` at the top level. */
import { type Options, Parser, TokenType, tokTypes } from "acorn";
import importPhases from "acorn-import-phases";

/** A node of the syntax tree. The rewrite walks all kinds alike, so their fields are untyped. */
// deno-lint-ignore no-explicit-any
export type Node = { type: string; start: number; end: number; [field: string]: any };

export const OPTIONS: Options = {
  ecmaVersion: "latest",
  allowAwaitOutsideFunction: true,
  allowImportExportEverywhere: true,
  preserveParens: true,
};

// Acorn declares no types for what its plugins override.
// deno-lint-ignore no-explicit-any
type Untyped = any;

const AT = new (TokenType as Untyped)("@", { beforeExpr: true, startsExpr: true });
const MISPLACED = "A decorator must stand before a class, a method, an accessor or a field.";
const Base: Untyped = Parser.extend(importPhases());

export class Grammar extends Base {
  /** Whether it has read syntax that has to be lowered. */
  lowers = false;

  constructor(text: string, options: Options = OPTIONS) {
    super(options, text);
  }

  get allowUsing(): boolean {
    return this.scopeStack.length === 1 || super.allowUsing;
  }

  parseVar(node: Node, isFor: boolean, kind: string, ...rest: unknown[]): Node {
    if (kind.endsWith("using")) this.lowers = true;
    return super.parseVar(node, isFor, kind, ...rest);
  }

  getTokenFromCode(code: number): void {
    if (code !== 64) return super.getTokenFromCode(code);
    this.pos++;
    this.finishToken(AT);
  }

  #decorators(): Node[] {
    const found = [];
    while (this.type === AT) {
      const node = this.startNode();
      this.next();
      const { start } = this;
      let value = this.type === tokTypes.parenL ? this.parseExprAtom() : this.parseIdent();
      while (this.type === tokTypes.dot || this.type === tokTypes.parenL) {
        value = this.parseSubscript(value, start);
      }
      node.expression = value;
      found.push(this.finishNode(node, "Decorator"));
      this.lowers = true;
    }
    return found;
  }

  /** Reads decorators, and then with `read` their class, which may be exported. */
  #decorated(read: () => Node): Node {
    const decorators = this.#decorators();
    if (this.type !== tokTypes._class && this.type !== tokTypes._export) {
      this.raise(this.start, MISPLACED);
    }
    const node = read(), target = node.declaration ?? node;
    if (!target.type.startsWith("Class") || target.decorators) this.raise(node.start, MISPLACED);
    target.decorators = decorators;
    node.start = target.start = decorators[0].start;
    return node;
  }

  parseStatement(context: unknown, topLevel: unknown, exported: unknown): Node {
    if (this.type !== AT) return super.parseStatement(context, topLevel, exported);
    return this.#decorated(() => super.parseStatement(context, topLevel, exported));
  }

  shouldParseExportStatement(): boolean {
    return this.type === AT || super.shouldParseExportStatement();
  }

  parseExportDefaultDeclaration(): Node {
    if (this.type !== AT) return super.parseExportDefaultDeclaration();
    return this.#decorated(() => super.parseExportDefaultDeclaration());
  }

  parseExprAtom(errors?: unknown, forInit?: unknown, forNew?: boolean): Node {
    if (this.type === AT) return this.#decorated(() => super.parseExprAtom());
    const node = super.parseExprAtom(errors, forInit, forNew);
    if (forNew && node.phase) this.raise(node.start, `Cannot use new with import.${node.phase}()`);
    return node;
  }

  parseBindingAtom(): Node {
    if (this.type === AT) this.raise(this.start, `${MISPLACED} A parameter cannot have one.`);
    return super.parseBindingAtom();
  }

  parseClass(node: Node, isStatement: unknown): Node {
    node.keywordStart = this.start;
    return super.parseClass(node, isStatement);
  }

  parseClassElement(allowsSuper: boolean): Node | null {
    const decorators = this.#decorators(), { start } = this;
    const node = super.parseClassElement(allowsSuper);
    if (node?.accessor && node.type !== "PropertyDefinition") {
      this.raise(node.keyEnd, "An accessor is a field, and cannot have parameters.");
    }
    if (!decorators.length) return node;
    if (!node?.key || node.kind === "constructor") this.raise(start, MISPLACED);
    return Object.assign(node, { decorators });
  }

  parseClassElementName(node: Node): void {
    const modifier = this.isContextual("accessor");
    node.keyStart = this.start;
    super.parseClassElementName(node);
    if (modifier && this.isClassElementNameStart() && !this.canInsertSemicolon()) {
      node.accessor = this.lowers = true;
      super.parseClassElementName(node);
    }
    node.keyEnd = this.lastTokEnd;
  }
}
