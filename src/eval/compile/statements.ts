import type { View } from "../scope/names.ts";
import { type Node, type Parsed, Unparsable } from "./parse.ts";
import { CALL, GUARD, localsOf, loopCheck, NOW, reentry, stopCheck, suspends } from "./checks.ts";
import { Rewriter } from "./expressions.ts";
import { rewriteFunction } from "./functions.ts";
import type { Declaration } from "../scope/scope.ts";
import { marked } from "./source_text.ts";
import {
  blockOf,
  boundNames,
  children,
  contains,
  hasUseStrict,
  hoisted,
  isEval,
  lexicalNames,
  runsCode,
} from "./syntax.ts";

export interface Rewritten {
  /** A function of `PARAMETERS` and the cells of `used`, which runs the input. */
  code: string;
  /** Whether that function only gives another, which does. */
  nested: boolean;
  declares: Map<string, Declaration["kind"]>;
  used: Map<string, Set<View>>;
  definesFunction: boolean;
  tagsTemplate: boolean;
  /** Whether it is a generator. An input without `await` is a plain function. */
  waits: boolean;
}

/** The statements whose value is `undefined` unless something in them gives one. */
const COMPOUND = /^(If|For|ForIn|ForOf|While|DoWhile|Switch|Try|With)Statement$/;
const RESET = "$pryem_value=void 0;";
const PARAMETERS = ["$pryem", NOW, GUARD, "$pryem_this"];
/** More parameters than this should not stay on the stack while the input runs. */
const MOST_CELLS = 100;

/** What an `export` leaves at the prompt, which has nowhere to export to. */
function declarationOf(node: Node): Node {
  if (!node.type.startsWith("Export")) return node;
  const { declaration, end } = node;
  if (node.source) return { ...node, type: "ImportDeclaration", specifiers: [] };
  if (!declaration) return { type: "EmptyStatement", start: end, end };
  if (
    node.type === "ExportNamedDeclaration" ||
    /Declaration$/.test(declaration.type) && declaration.id
  ) {
    return declaration;
  }
  const expression = {
    ...declaration,
    type: declaration.type.replace("Declaration", "Expression"),
  };
  return { type: "ExpressionStatement", start: declaration.start, end, expression };
}

/** Turns an input into a function that yields at each `await` and returns its completion value. */
export function rewrite({ text, body: typed }: Parsed): Rewritten {
  const body = typed.map(declarationOf);
  const strict = hasUseStrict(body);
  const { names, inner } = hoisted(body, strict);
  const to = new Statements(text, strict, new Set(body), inner);
  const declares: Rewritten["declares"] = new Map();
  for (const name of names) declares.set(name, "var");
  let functions = "", imports = "", index = 0;
  // Its `var` declarations assign through the `with`, and so reach the session.
  const evals = to.unknowable = !strict && text.includes("eval") &&
    body.some((node) => node.type !== "FunctionDeclaration" && contains(node, isEval));
  to.hidesYield = text.includes("yield") && text.includes("await") &&
    body.some((node) =>
      node.type !== "FunctionDeclaration" && contains(node, ({ name }) => name === "yield")
    );
  to.statements(typed, (outer) => {
    const node = body[index++], kind = node.kind === "const" ? "const" : "let";
    for (const name of lexicalNames([node], false)) declares.set(name, kind);
    if (node.type === "FunctionDeclaration") functions += `${to.publish(node.id.name)};`;
    if (node !== outer) to.put(outer.start, ";", node.start);
    if (node.type !== "ImportDeclaration") return to.visit(node);
    for (const { local } of node.specifiers) declares.set(local.name, "const");
    imports += to.import(node);
  });
  for (const name of declares.keys()) if (name.startsWith("$pryem")) declares.delete(name);
  const parameters = [...PARAMETERS, ...Array.from(to.used.keys(), (name) => `$pryem$${name}`)];
  // Parentheses tell an engine to compile a function at once, and so to parse it only once.
  const opening = `${strict ? '"use strict";' : ""}var $pryem_value,$pryem_unused;`;
  const lookUp = () => `with($pryem.names.dynamic(${JSON.stringify([...to.assigned])}))`;
  // A function more takes a third longer to compile, but a `with` must stand outside strict code.
  const nested = to.dynamic || to.used.size > MOST_CELLS;
  const input = `(function${to.waits ? "*" : " "}$pryem_input`;
  const start = nested
    ? `(function(${parameters}){${to.dynamic && !evals ? lookUp() : ""}return${input}(){`
    : `${input}(${parameters}){`;
  const head = `${start}${opening}${evals ? `${lookUp()}{` : ""}` +
    `${localsOf(to.frame)}${functions}${imports}`;
  const tail = `${evals ? "}" : ""};return $pryem_value})${nested ? "})" : ""}`;
  // Joined, because the text is kept for stacks, and a sum of strings would keep all its parts.
  const code = [marked(head), to.output(), "\n", marked(tail)].join("");
  const { used, definesFunction, tagsTemplate, waits } = to;
  return { code, nested, declares, used, definesFunction, tagsTemplate, waits };
}

class Statements extends Rewriter {
  readonly #top: Set<Node>;
  /** The functions of blocks that are also names of the session. */
  readonly #hoisted: Set<Node>;

  constructor(text: string, strict: boolean, top: Set<Node>, hoisted: Set<Node>) {
    super(text, strict);
    this.#top = top;
    this.#hoisted = hoisted;
  }

  publish(name: string): string {
    return `${this.member("init", name)}${name}=${name}`;
  }

  /** Takes an import out, and gives the code that does its work before the rest. */
  import(node: Node): string {
    this.put(node.start, ";", node.end);
    const key = (name: Node) => name.name ?? name.value;
    const attributes = (node.attributes ?? []).map((
      each: Node,
    ) => [key(each.key), each.value.value]);
    const options = attributes.length ? { with: Object.fromEntries(attributes) } : undefined;
    const from = JSON.stringify(node.source.value);
    const [open, close] = this.suspension("await");
    let code = `$pryem_unused=${open}$pryem.load("${node.phase ?? ""}",${from},${
      JSON.stringify(options)
    })${close};`;
    for (const { type, local, imported } of node.specifiers) {
      const name = JSON.stringify(imported ? key(imported) : "default");
      const value = type === "ImportNamespaceSpecifier" || node.phase
        ? "$pryem_unused"
        : `$pryem.$pryem_export($pryem_unused,${name},${from})`;
      code += `${this.member("init", local.name)}${local.name}=${value};`;
    }
    return code;
  }

  override visit(node: Node): void {
    let inner = node;
    while (inner.type === "LabeledStatement") inner = inner.body;
    const resets = this.frame.top && COMPOUND.test(inner.type);
    const awaits = inner.type === "ForOfStatement" && inner.await;
    this.waits ||= Boolean(awaits && this.frame.top);
    // These go round the labels, which must stay on their loop.
    if (resets) this.put(node.start, `{${RESET}`);
    const [open, close] = !awaits
      ? ["", ""]
      : suspends(this.frame)
      ? ["try{", `}finally{${reentry(this.frame)}}`]
      : [
        "{const $pryem_loop=$pryem.loop();try{do{",
        "}while($pryem_loop.more)}catch($pryem_error){$pryem_loop.threw=true;throw $pryem_error}" +
        "finally{yield*$pryem_loop.$pryem_close()}}",
      ];
    this.put(node.start, open);
    this.#statement(inner);
    this.put(node.end, close);
    if (resets) this.put(node.end, "}");
  }

  protected override function(node: Node): void {
    rewriteFunction(this, node);
  }

  #isOfSession(node: Node): boolean {
    return node.type === "VariableDeclaration" &&
      !node.declarations[0].id.name?.startsWith("$pryem") &&
      (node.kind === "var" ? !!this.frame.top : this.#top.has(node));
  }

  #declaration(node: Node): void {
    if (!this.#isOfSession(node)) return this.expression(node);
    // It stays a declaration, which is allowed in the same places and has no completion value.
    this.put(node.start, "var ", node.start + node.kind.length);
    for (const { id, init, start, end } of node.declarations) {
      if (!init && node.kind === "var") {
        this.put(start, "$pryem_unused", end);
        continue;
      }
      this.put(start, "$pryem_unused=");
      const view = node.kind === "var" ? undefined : "init";
      this.pattern(id, view);
      if (init) this.named(id, init, view);
      else this.put(end, "=void 0");
    }
  }

  /** Rewrites the body of a loop or a branch, with `check` before it. */
  #body(node: Node, check: string, after = ""): void {
    const braced = check || node.type === "FunctionDeclaration";
    if (braced) this.put(node.start, `{${check}`);
    this.visit(node);
    if (braced) this.put(node.end, `${after}}`);
  }

  #loop(node: Node): void {
    for (const child of children(node)) {
      if (child === node.body) this.#body(child, loopCheck(this.frame, node));
      else if (child === node.init && child.declarations) this.#declaration(child);
      else this.visit(child);
    }
  }

  #loopOver(node: Node): void {
    const { left, right } = node, { frame } = this;
    const stepped = node.await && !suspends(frame), real = node.await && !stepped;
    // A plain `for…of` may not begin with this word.
    const word = stepped && left.name === "async";
    if (stepped) this.put(node.start, word ? "for((" : "for(", left.start);
    if (this.#isOfSession(left)) {
      this.put(left.start, "", left.declarations[0].start);
      this.pattern(left.declarations[0].id);
    } else if (left.type === "VariableDeclaration") this.#declaration(left);
    else this.pattern(left);
    if (word) this.put(left.end, ")");
    if (stepped) this.put(right.start, " yield*$pryem_loop.$pryem_next($pryem_loop.iterator||(");
    if (real) this.put(right.start, ` ${CALL}.leave((`);
    this.visit(right);
    if (node.await) this.put(right.end, "))");
    const check = loopCheck(frame, node);
    if (!real) return this.#body(node.body, check);
    this.#body(node.body, `try{${reentry(frame)}${check}`, `}finally{${CALL}.leave()}`);
  }

  #try({ block, handler, finalizer }: Node): void {
    const { frame } = this, { top, cleaning } = frame;
    if (handler?.param) this.put(block.start, "{try");
    this.visit(block);
    if (handler?.param) {
      this.put(block.end, "catch($pryem_error){throw $pryem.plain($pryem_error)}}");
    }
    if (handler) {
      this.within(boundNames(handler.param), () => {
        if (handler.param) this.visit(handler.param);
        this.put(handler.body.start + 1, reentry(frame) + stopCheck(frame) + (top ? RESET : ""));
        this.visit(handler.body);
      });
    }
    if (!finalizer) return;
    const keep = top ? `const $pryem_kept=$pryem_value;${RESET}` : "";
    this.put(finalizer.start, `{${reentry(frame)}try{${keep}`);
    frame.cleaning = true;
    this.visit(finalizer);
    frame.cleaning = cleaning;
    // A `return`, `break` or `throw` in the block would otherwise replace the stop.
    const restore = top ? "$pryem_value=$pryem_kept" : "";
    this.put(finalizer.end, `${restore}}finally{${reentry(frame)}${stopCheck(frame)}}}`);
  }

  #statement(node: Node): void {
    const scoped = (job: () => void) => this.within(lexicalNames(blockOf(node)), job);
    switch (node.type) {
      case "ExpressionStatement":
        // The comma keeps a function from being named after the variable.
        if (this.frame.top) this.put(node.start, "$pryem_value=(0,");
        this.discarded(node.expression);
        if (this.frame.top) this.put(node.expression.end, ")");
        return this.terminate(node);
      case "VariableDeclaration":
        this.#declaration(node);
        return this.terminate(node);
      case "ReturnStatement":
        if (node.argument) this.returned(node.argument);
        return this.terminate(node);
      case "ThrowStatement":
        this.visit(node.argument);
        return this.terminate(node);
      case "BreakStatement":
      case "ContinueStatement":
        return;
      case "ClassDeclaration": {
        if (!this.#top.has(node)) break;
        const { name } = node.id;
        this.put(node.start, `var $pryem_unused=${this.member("init", name)}${name}=`);
        this.expression(node);
        return void this.put(node.end, ";");
      }
      case "FunctionDeclaration":
        this.expression(node);
        if (this.#hoisted.has(node)) this.put(node.end, `${this.publish(node.id.name)};`);
        return;
      case "IfStatement":
        this.visit(node.test);
        for (const branch of [node.consequent, node.alternate].filter(Boolean)) {
          this.#body(branch, runsCode(node.test) ? stopCheck(this.frame) : "");
        }
        return;
      case "BlockStatement":
        return scoped(() => this.statements(node.body));
      case "SwitchStatement":
        this.visit(node.discriminant);
        return scoped(() => node.cases.forEach((each: Node) => this.visit(each)));
      case "SwitchCase":
        if (node.test) this.visit(node.test);
        return this.statements(node.consequent);
      case "ForStatement":
      case "WhileStatement":
      case "DoWhileStatement":
        return scoped(() => this.#loop(node));
      case "ForInStatement":
      case "ForOfStatement":
        return scoped(() => this.#loopOver(node));
      case "TryStatement":
        return this.#try(node);
      case "WithStatement": {
        const { unknowable } = this;
        this.dynamic = true;
        this.visit(node.object);
        this.unknowable = true;
        this.visit(node.body);
        this.unknowable = unknowable;
        return;
      }
      case "ImportDeclaration":
        throw new Unparsable("An import must be at the top level. Use import().", node.start);
      case "ExportNamedDeclaration":
      case "ExportDefaultDeclaration":
      case "ExportAllDeclaration":
        throw new Unparsable("An export must be at the top level.", node.start);
    }
    this.expression(node);
  }
}
