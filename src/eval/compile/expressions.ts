import type { View } from "../scope/names.ts";
import type { Node } from "./parse.ts";
import { began, CALL, GUARD, localsOf, NOW, stopCheck, suspends, UNNEST } from "./checks.ts";
import type { Frame } from "./frame.ts";
import { marked, rewind } from "./source_text.ts";
import {
  children,
  contains,
  hoisted,
  isAnonymous,
  isEval,
  lexicalNames,
  runsCode,
  unwrapped,
} from "./syntax.ts";

interface Edit {
  start: number;
  end: number;
  text: string;
  /** Whether `text` has its marks already. */
  marked?: boolean;
}

const CONSTANTS = new Set(["undefined", "NaN", "Infinity"]);
const SCHEDULERS = /^(then|catch|finally|nextTick|queueMicrotask)$/;
const NO_PROMISE = /Literal$|^(Binary|Unary|Update|Array|Object|(Arrow)?Function)Expression$/;

/** Walks a tree in the order of its text, and collects the edits to its expressions. */
export abstract class Rewriter {
  readonly text: string;
  /** The free names, and the ways in which each is used. */
  readonly used: Map<string, Set<View>> = new Map();
  frame: Frame;
  definesFunction = false;
  tagsTemplate = false;
  /** Whether it has `eval` or `with`, whose names can only be looked up as they run. */
  dynamic = false;
  /** Whether the code is inside a `with`, or in reach of an `eval` that can declare names. */
  unknowable = false;
  /** The names that such code assigns to. They must become the session's, not globals. */
  readonly assigned: Set<string> = new Set();
  /** Whether the top level has an `await`. */
  waits = false;
  /** Whether locals called `yield` get another name, as they must inside a generator. */
  hidesYield = false;
  #edits: Edit[] = [];
  readonly #locals: Set<string>[] = [];

  constructor(text: string, strict: boolean) {
    this.text = text;
    this.frame = { strict, top: true, stepped: true, uses: new Set() };
  }

  /** Rewrites any node. */
  abstract visit(node: Node): void;

  protected abstract function(node: Node): void;

  /** Puts `text` in place of a range. Edits must come in the order of the text. */
  put(start: number, text: string, end: number = start): Edit {
    const edit = { start, end, text };
    this.#edits.push(edit);
    return edit;
  }

  /** Inserts what `around` has made. */
  insert(at: number, text: string): void {
    this.put(at, text).marked = true;
  }

  output(at = 0, until: number = this.text.length): string {
    let code = "";
    for (const edit of this.#edits) {
      const { start, end, text } = edit;
      if (!text && start === end) continue;
      const inserted = edit.marked ? text : marked(text, this.text.slice(start, end));
      code += this.text.slice(at, start) + inserted;
      at = end;
    }
    return code + this.text.slice(at, until);
  }

  /** A range as `job` rewrites it, apart from the other edits. */
  copy(start: number, end: number, job: () => void): string {
    const edits = this.#edits;
    this.#edits = [];
    job();
    const text = this.output(start, end);
    this.#edits = edits;
    return text;
  }

  /** A copy of `length` typed characters between a head and a tail. It reads back as nothing. */
  around(copy: string, length: number, [head, tail]: string[]): string {
    return marked(head) + copy + marked(tail) + rewind(length);
  }

  /** Rewrites a list of statements. None begins once an earlier one has swallowed a stop. */
  statements(list: Node[], each = (node: Node): void => this.visit(node)): void {
    let before: Node | undefined;
    for (const node of list) {
      if (before && runsCode(before)) this.put(node.start, stopCheck(this.frame));
      each(before = node);
    }
  }

  /** Rewrites what a function returns. */
  returned(node: Node): void {
    const { async, generator, stepped } = this.frame;
    const open = async && generator
      ? stepped ? 'yield["await",(' : ` ${CALL}.leave((`
      : stepped || generator || NO_PROMISE.test(unwrapped(node).type)
      ? ""
      : ` ${GUARD}.${async ? "follows" : "gives"}((`;
    this.put(node.start, open);
    this.visit(node);
    if (open) this.put(node.end, stepped ? ")]" : "))");
  }

  within(names: string[], job: () => void): void {
    this.#locals.push(new Set(names));
    job();
    this.#locals.pop();
  }

  protected member(view: View, name: string): string {
    this.used.set(name, (this.used.get(name) ?? new Set<View>()).add(view));
    return `$pryem$${name}.${view}.`;
  }

  #isFree({ type, name }: Node): boolean {
    return type === "Identifier" && !this.unknowable && !CONSTANTS.has(name) &&
      !name.startsWith("$pryem") &&
      !(name === "arguments" && this.frame.owned) && !this.#locals.some((set) => set.has(name));
  }

  #isHidden({ name }: Node): boolean {
    return this.hidesYield && name === "yield";
  }

  #name(node: Node, view: View = "get"): void {
    if (this.#isFree(node) || view === "init") this.put(node.start, this.member(view, node.name));
    else if (this.#isHidden(node)) this.put(node.start, "$pryem_yield", node.end);
    else if (this.unknowable && view === "set") this.assigned.add(node.name);
  }

  #useThis(): void {
    for (let at: Frame | undefined = this.frame; at; at = at.parent) at.uses.add("this");
  }

  #operand(node: Node, view: View): void {
    if (unwrapped(node).type === "Identifier") this.#name(unwrapped(node), view);
    else this.visit(node);
  }

  /** A call by a bare name gets the object on which the name was found as its `this`. */
  #callee(node: Node, optional = false): void {
    const name = unwrapped(node);
    if (!this.#isFree(name)) return this.visit(node);
    const open = `$pryem$${name.name}.callee(${this.member("get", name.name)}`;
    this.put(name.start, `${open}${this.text.slice(name.start, name.end)},${optional})`, name.end);
  }

  #call(node: Node): void {
    const { callee } = node;
    if (isEval(node)) this.dynamic = true;
    else this.#callee(callee, node.optional);
    const name = callee.name ?? (!callee.computed && callee.property?.name);
    const inBody = !this.frame.inParameters && !this.frame.inField;
    for (const each of node.arguments) {
      const declares = isEval(node) && this.frame.top && !this.frame.strict &&
        each === node.arguments[0] && each.type !== "SpreadElement";
      if (declares) this.put(each.start, "$pryem.declaring(");
      const later = SCHEDULERS.test(name) && each.type !== "SpreadElement" && inBody;
      if (later) this.put(each.start, `${GUARD}.later(`);
      this.visit(each);
      if (declares) this.put(each.end, ")");
      if (later) this.put(each.end, `,${name === "finally" ? "1/0" : began(this.frame)})`);
    }
  }

  /** Rewrites the value for `target`. Assigned to a member, a function would get no name. */
  protected named(target: Node, value: Node, view?: View): void {
    const member = this.#isFree(target) || view === "init" && target.type === "Identifier";
    if (!isAnonymous(value) || !member) return this.visit(value);
    // Under a computed key, V8 would overwrite a class's own static `name`.
    this.put(value.start, target.name === "__proto__" ? `{["__proto__"]:` : `{${target.name}:`);
    this.visit(value);
    this.put(value.end, `}["${target.name}"]`);
  }

  /** Rewrites what is assigned to. With `init` it is a declaration of the session. */
  protected pattern(node: Node, view?: View): void {
    if (unwrapped(node).type === "Identifier") {
      return this.#name(unwrapped(node), view ?? (this.frame.strict ? "strict" : "set"));
    }
    if (node.type === "Property") {
      return this.#property(node, () => this.pattern(node.value, view), view);
    }
    if (node.type === "AssignmentPattern") {
      this.pattern(node.left, view);
      if (this.frame.inParameters) return this.#initializer(node.right);
      return this.named(node.left, node.right, view);
    }
    if (!/Pattern$|^RestElement$/.test(node.type)) return this.visit(node);
    for (const child of children(node)) this.pattern(child, view);
  }

  /** A parameter's default and a field's value run outside the `try` block of any body. */
  #initializer(node: Node): void {
    const calls = !isAnonymous(node) && runsCode(node) && !contains(node, isEval);
    if (calls) this.put(node.start, `${GUARD}.$pryem_initial(()=>(`);
    this.visit(node);
    if (calls) this.put(node.end, "))");
  }

  #property(node: Node, value: () => void, view?: View): void {
    if (node.computed) this.visit(node.key);
    if (node.shorthand && (this.#isFree(node.key) || this.#isHidden(node.key) || view === "init")) {
      this.put(node.start, `["${node.key.name}"]:`);
    }
    value();
  }

  /** Rewrites an expression whose value nothing will look at: it may be a promise. */
  protected discarded(node: Node): void {
    const calls = /^(Call|Chain|New)Expression$/.test(unwrapped(node).type);
    if (calls) this.put(node.start, ` ${GUARD}.own(`);
    this.visit(node);
    if (calls) this.put(node.end, ")");
  }

  /** Ends a statement that relied on a line break: an edit could join it to the next. */
  protected terminate(node: Node): void {
    if (this.text[node.end - 1] !== ";") this.put(node.end, ";");
  }

  #classMember(job: () => void, inField = false): void {
    const outer = this.frame;
    this.frame = {
      strict: true,
      owned: true,
      inField,
      plainOnly: outer.plainOnly,
      uses: new Set(),
    };
    job();
    this.frame = outer;
  }

  /** What stands before and after the operand of an `await` or a `yield`. */
  protected suspension(kind: "await" | "yield" | "delegate"): [string, string] {
    const { frame } = this;
    this.waits ||= Boolean(frame.top);
    // The stop belongs to a flow, and a generator that has yielded works for whoever asks next.
    const [open, close] = kind === "await"
      ? [` ${GUARD}.$pryem_resumed(`, `,${began(frame)})`]
      : ["(", ")"];
    if (!suspends(frame)) return [`${open}yield["${kind}",`, `]${close}`];
    const word = kind === "delegate" ? "yield*" : kind;
    const afresh = kind === "await" ? "" : ",$pryem_spent=void 0";
    if (afresh) frame.uses.add("loop");
    const leave = `${CALL}.${kind === "await" ? "leave" : "yield"}(`;
    return [`${open}${CALL}.$pryem_enter(${word} ${leave}`, `)${afresh})${close}`];
  }

  #suspend(node: Node, kind: "await" | "yield" | "delegate"): void {
    const [open, close] = this.suspension(kind);
    this.put(node.start, open, node.argument?.start ?? node.end);
    if (node.argument) this.visit(node.argument);
    this.put(node.end, close);
  }

  protected expression(node: Node): void {
    switch (node.type) {
      case "Identifier":
        return this.#name(node);
      case "ThisExpression":
        if (this.frame.owned) return this.#useThis();
        return void this.put(node.start, "$pryem_this", node.end);
      case "MetaProperty":
        if (node.meta.name === "new") return;
        return void this.put(node.start, "$pryem.meta()", node.end);
      case "ImportExpression":
        this.put(node.start, `$pryem.load("${node.phase ?? ""}",`, node.source.start);
        break;
      case "MemberExpression":
        this.visit(node.object);
        return node.computed ? this.visit(node.property) : undefined;
      case "CallExpression":
        return this.#call(node);
      case "UpdateExpression":
        return this.pattern(node.argument);
      case "TaggedTemplateExpression":
        this.tagsTemplate = true;
        // The parentheses keep a `new` before the tag from taking the helper for its class.
        if (this.#isFree(node.tag)) this.put(node.tag.start, "(");
        this.#callee(node.tag);
        if (this.#isFree(node.tag)) this.put(node.tag.end, ")");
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
          () => this.#classMember(() => node.value && this.#initializer(node.value), true),
        );
        return this.terminate(node);
      case "StaticBlock":
        return this.#classMember(() => {
          const names = [...hoisted(node.body, true).names, ...lexicalNames(node.body)];
          const opening = this.put(node.body[0]?.start ?? node.end - 1, "");
          this.within(names, () => this.statements(node.body));
          const locals = localsOf(this.frame);
          if (!locals) return;
          opening.text = `${locals}try{${NOW}.depth++;`;
          this.put(node.end - 1, `}finally{${UNNEST}}`);
        });
      case "AwaitExpression":
        return this.#suspend(node, "await");
      case "YieldExpression":
        return this.#suspend(node, node.delegate ? "delegate" : "yield");
      case "FunctionDeclaration":
      case "FunctionExpression":
      case "ArrowFunctionExpression":
        return this.function(node);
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
