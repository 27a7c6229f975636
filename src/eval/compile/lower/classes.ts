/**
 * Lowers a class with decorators or `accessor` fields. It stays a native class, inside a function
 * that holds its `Decoration`. A member's decorators become the computed key of a passing method,
 * so that they are evaluated where they stand.
 */
import type { Node } from "../grammar.ts";
import { children, unwrapped } from "../syntax.ts";
import type { Output } from "./output.ts";

export function isDecorated(node: Node): boolean {
  return [node, ...node.body.body].some((each) => each.decorators || each.accessor);
}

/** The name in a key, unless it is computed. */
export function nameOf({ key, computed }: Partial<Node>): string | undefined {
  if (computed) return undefined;
  return isPrivate(key) ? `#${key.name}` : key.name ?? String(key.value);
}

const isPrivate = (key: Node) => key.type === "PrivateIdentifier";
const isField = (node: Node) => node.type === "PropertyDefinition";

/** The nodes under `node` that have its `this`. */
function inSameCall(node: Node, arrows: boolean): Node[] {
  if (/^(Function|StaticBlock)/.test(node.type)) return [];
  if (node.type === "ArrowFunctionExpression" && !arrows) return [];
  const parts = children(node).filter((each) => !isField(node) || each !== node.value);
  return [node, ...parts.flatMap((each) => inSameCall(each, arrows))];
}

/** What stands round the function's body. An `await` or `yield` in the class has to get through. */
function wrapper(node: Node, state: string, inAsync: boolean): [string, string] {
  const has = new Set(inSameCall(node, false).map(({ type }) => type));
  const made = "$pryem.lowered.decoration()";
  if (has.has("YieldExpression")) {
    return [`(yield*${inAsync ? "async " : ""}function*(${state}){`, `}.call(this,${made}))`];
  }
  if (has.has("AwaitExpression")) return [`(await(async ${state}=>{`, `})(${made}))`];
  return [`(${state}=>{`, `})(${made})`];
}

export class ClassLowering {
  readonly #to: Output;
  readonly #node: Node;
  /** The variable that holds the `Decoration`. */
  readonly #state: string;
  readonly #storage = new Set<string>();
  /** Whose added initializers an instance runs next: a member's index, or -1 for the methods'. */
  #due: number | undefined;

  constructor(to: Output, node: Node) {
    this.#to = to;
    this.#node = node;
    this.#state = `$pryem_class${node.keywordStart}`;
  }

  /** Writes the class as an expression. */
  write(name: string, inAsync: boolean): void {
    const to = this.#to, node = this.#node, state = this.#state, { id, decorators } = node;
    const [open, close] = wrapper(node, state, inAsync), key = JSON.stringify(id?.name ?? name);
    // Decorators may replace the class, and its name then means the replacement, inside it too.
    const rebound = decorators && id;
    to.put(node.start, `(${open}"use strict";${state}.$pryem_decorate(${key},[`);
    const end = this.#decorators(node) ?? node.start;
    const naming = key === '"__proto__"' ? `[${key}]` : key;
    to.put(end, `]);${rebound ? `let ${id.name};` : ""}({${naming}:`, node.keywordStart);
    if (rebound) to.put(id.start, "", id.end);
    if (node.superClass) to.visit(node.superClass);
    const applied = `${rebound ? `${id.name}=` : ""}${state}.$pryem_apply(this)`;
    to.put(node.body.start + 1, `static{${applied};${state}.$pryem_ready(${state}.this,-2)}`);
    this.#members(node.body.body);
    to.put(node.end, `});return[${state}.$pryem_finish()]${close}[0])`);
  }

  /** Writes decorators as the elements of an array, and gives their end. */
  #decorators({ decorators = [] }: Node | { decorators?: Node[] }): number | undefined {
    const to = this.#to;
    for (const { start, end, expression } of decorators) {
      const { type, object, property, computed, end: last } = unwrapped(expression);
      to.put(start, "", start + 1);
      if (type === "MemberExpression" && !computed && object.type !== "Super") {
        to.put(object.start, `${this.#state}.$pryem_bound(`);
        to.visit(object);
        to.put(object.end, `,object=>object.${nameOf({ key: property })})`, last);
      } else to.visit(expression);
      to.put(end, ",");
    }
    return decorators.at(-1)?.end;
  }

  #members(members: Node[]): void {
    const to = this.#to, node = this.#node, state = this.#state;
    const own = members.filter((each) => !each.static && each.key);
    if (own.some((each) => each.decorators && !isField(each))) this.#due = -1;
    const field = own.findLast(isField);
    const last = !field ? this.#due : field.decorators && members.indexOf(field);
    const ready = last === undefined ? "" : `${state}.$pryem_ready(this,${last});`;
    for (const [index, member] of members.entries()) {
      if (node.decorators && (member.static && isField(member) || !member.key)) {
        const parts = member.key ? [member.value].filter(Boolean) : member.body;
        for (const each of parts.flatMap((part: Node) => inSameCall(part, true))) {
          if (each.type === "ThisExpression") each.replacement = `${state}.this`;
        }
      }
      const carries = isField(member) && !member.static && this.#due !== undefined;
      if (member.decorators || member.accessor || carries) this.#member(member, index);
      else if (member.kind === "constructor" && ready) this.#constructs(member.value, last, ready);
      else to.visit(member);
    }
    if (!ready || members.some(({ kind }) => kind === "constructor")) return;
    const head = node.superClass ? "(...all){super(...all);" : "(){";
    to.put(node.end - 1, `;constructor${head}${ready}}`);
  }

  /** No field follows the last one, so the constructor runs the initializers that it added. */
  #constructs(node: Node, last: number, ready: string): void {
    const parts = children(node);
    for (const each of parts.flatMap((part) => inSameCall(part, true))) {
      if (each.callee?.type !== "Super") continue;
      each.around = [`${this.#state}.$pryem_ready(`, `,${last})`];
    }
    for (const part of parts) {
      if (part === node.body && !this.#node.superClass) this.#to.put(part.start + 1, ready);
      this.#to.visit(part);
    }
  }

  #member(node: Node, index: number): void {
    const to = this.#to, state = this.#state, name = nameOf(node), hidden = isPrivate(node.key);
    const kind = node.accessor ? "accessor" : isField(node) ? "field" : node.kind;
    const place = node.static ? "static " : "", slot = `[${state}.slot(${index})]`;
    const access = `{has:o=>${name} in o,get:o=>o.${name},set:(o,v)=>{o.${name}=v}}`;
    const facts = [index, `"${kind}"`, node.static, JSON.stringify(name) ?? "void 0"];
    const start = node.decorators?.[0].start ?? node.start;
    to.put(start, `;static[${state}.member(${facts},${hidden ? access : "void 0"},[`);
    to.put(this.#decorators(node) ?? start, "])](){}");

    if (node.accessor) to.put(node.keyStart, "get ", node.keyStart + "accessor".length);
    if (node.computed) {
      to.put(node.key.start, `${state}.$pryem_computed(${index},`);
      to.visit(node.key);
      to.put(node.key.end, ")");
    } else if (hidden && kind !== "field") to.put(node.key.start, slot, node.key.end);
    if (node.accessor) {
      const storage = this.#storageFor(name);
      const setter = `${place}set${slot}(value){this.${storage}=value}`;
      to.put(node.keyEnd, `(){return this.${storage}}${setter}${place}${storage}`);
    }
    if (isField(node)) this.#value(node, index);
    else to.visit(node.value);

    // A private method cannot be replaced, so its name leads to whatever the decorators gave.
    const found = `${state}.descriptor(${index})`, after = [];
    if (hidden && kind === "method") after.push(`get ${name}(){return ${found}.value}`);
    if (hidden && /^(get|accessor)$/.test(kind)) {
      after.push(`get ${name}(){return ${found}.get.call(this)}`);
    }
    if (hidden && /^(set|accessor)$/.test(kind)) {
      after.push(`set ${name}(value){${found}.set.call(this,value)}`);
    }
    if (node.static && isField(node)) {
      after.push(`{${state}.$pryem_ready(${state}.this,${index})}`);
    }
    to.put(node.end, `;${after.map((each) => place + each).join("")}`);
  }

  #value(node: Node, index: number): void {
    const to = this.#to, state = this.#state, { value } = node;
    let self = node.static ? `${state}.this` : "this";
    if (!node.static) {
      if (this.#due !== undefined) self = `${state}.$pryem_ready(this,${this.#due})`;
      this.#due = node.decorators && index;
    }
    const open = `${state}.$pryem_value(${self},${index},`;
    if (!value) return to.put(node.keyEnd, `=${open}void 0)`);
    to.put(value.start, open);
    to.named(value, `${state}.name(${index})`, nameOf(node));
    to.put(value.end, ")");
  }

  #storageFor(name = ""): string {
    let storage = `#${name.replace(/^\d|\W/g, "")}_accessor_storage`;
    while (this.#storage.has(storage) || this.#to.source.includes(storage)) storage += "_";
    this.#storage.add(storage);
    return storage;
  }
}
