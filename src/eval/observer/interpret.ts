/**
 * Interprets an observer's expression. The whole of it is checked against the subset before any of
 * it is worked out, and the engine never sees it as code.
 */
import { parse } from "acorn";
import type { PryemError } from "../../errors.ts";
import type { Node } from "../compile/grammar.ts";
import { BINARY, primitive, UNARY } from "./operators.ts";
import { forbidden } from "./forbidden.ts";
import { isList, isObject, lookUp, sealed, Withheld } from "./reader.ts";
import { callRead, isCollection, itemsOf, type Means, SLOT, TAKE_ARROWS } from "./reads.ts";

export interface Surroundings extends Means {
  /** The value of a free name, or of `this`. */
  name(name: string): unknown;
  /** The result of calling a free name. */
  call(name: string): unknown;
}

/** The parameters of the arrows round a step, innermost first. */
interface Parameter {
  name: string;
  value: unknown;
  outer?: Parameter;
}

type Step = (world: Surroundings, locals?: Parameter) => unknown;
type Bind = (world: Surroundings, value: unknown, outer?: Parameter) => Parameter | undefined;

const CONSTANTS: Record<string, unknown> = { undefined, NaN, Infinity };
/** What the rest of a chain gives after a `?.` has met nothing. */
const SKIPPED = Symbol();
const WORDING: Record<string, string> = {
  AssignmentExpression: "assign",
  UpdateExpression: "assign",
  NewExpression: "use new",
  AwaitExpression: "use await",
  ImportExpression: "import",
  ArrowFunctionExpression: "make a function, except as the argument of a read such as filter",
  FunctionExpression: "make a function, except an arrow for a read such as filter",
};

function outside(node: Node): PryemError {
  const kind = node.type.replace(/\B[A-Z]/g, " $&").toLowerCase();
  const what = WORDING[node.type] ?? `use ${node.operator ? `"${node.operator}"` : `this ${kind}`}`;
  return forbidden(`${what}: the role allows only expressions that read`);
}

function need(value: unknown, key: string): void {
  if (value !== undefined && value !== null) return;
  throw new TypeError(`Cannot read properties of ${value} (reading '${key.slice(0, 100)}')`);
}

function keyOf(computed: boolean, node: Node): (...args: Parameters<Step>) => string {
  if (!computed && node.type === "Identifier") return () => node.name;
  const key = stepOf(node);
  return (world, locals) => `${primitive(key(world, locals))}`;
}

/** A parameter may hold what is withheld. Only its use is refused. */
function binderOf(node: Node | null): Bind {
  if (!node) return (_world, _value, outer) => outer;
  if (node.type === "Identifier") return (_, value, outer) => ({ name: node.name, value, outer });
  let parts: [string, Bind][];
  if (node.type === "ArrayPattern") {
    parts = node.elements.map((each: Node, at: number) => [`${at}`, binderOf(each)]);
  } else if (node.type === "ObjectPattern") {
    parts = node.properties.map((each: Node) => {
      if (each.type !== "Property" || each.computed) throw outside(each);
      return [each.key.name ?? `${each.key.value}`, binderOf(each.value)];
    });
  } else throw outside(node);
  return (world, value, outer) => {
    Withheld.check(value);
    if (node.type === "ArrayPattern" && !isList(value)) {
      throw forbidden("take apart with [ ] what is not an array");
    }
    for (const [key, bind] of parts) {
      need(value, key);
      outer = bind(world, world.reader.member(value, key), outer);
    }
    return outer;
  };
}

function arrowOf(node: Node | undefined, read: string): Step {
  if (node?.type !== "ArrowFunctionExpression" || node.async || !node.expression) {
    throw forbidden(`give ${read} anything but an arrow with one expression, such as x => x.id`);
  }
  const binders: Bind[] = node.params.map(binderOf), body = stepOf(node.body);
  return (world, locals) => (...args: unknown[]) =>
    body(world, binders.reduce((outer, bind, at) => bind(world, args[at], outer), locals));
}

function listOf(nodes: (Node | null)[]): (...args: Parameters<Step>) => unknown[] {
  const steps = nodes.map((node) => {
    const spread = node?.type === "SpreadElement";
    return { spread, step: node ? stepOf(spread ? node.argument : node) : () => undefined };
  });
  return (world, locals) => {
    const all: unknown[] = [];
    world.allowance.spend(2 * SLOT);
    for (const { spread, step } of steps) {
      const value = step(world, locals);
      if (spread && !isCollection(value)) throw forbidden("spread what is no array, Map or Set");
      for (const item of spread ? itemsOf(value as object, world) : [value]) {
        world.allowance.spend(SLOT);
        all[all.length] = item;
      }
    }
    return all;
  };
}

/** The steps of `object.key`, with what is then done to the two. */
function access(
  node: Node,
  use: (self: unknown, key: string, ...rest: Parameters<Step>) => unknown,
): Step {
  const object = stepOf(node.object), keyIn = keyOf(node.computed, node.property);
  return (world, locals) => {
    const self = object(world, locals);
    if (self === SKIPPED || node.optional && (self ?? null) === null) return SKIPPED;
    const key = keyIn(world, locals);
    need(self, key);
    return use(self, key, world, locals);
  };
}

const STEPS: Record<string, (node: Node) => Step> = {
  Literal({ regex, value }) {
    if (regex) throw forbidden("use a regular expression, which could hold up the service");
    return () => value;
  },
  TemplateLiteral({ quasis, expressions }) {
    const parts: Step[] = expressions.map(stepOf);
    return (world, locals) =>
      parts.reduce((text, part, at) => {
        const more = `${primitive(part(world, locals))}${quasis[at + 1].value.cooked}`;
        return BINARY["+"](text, more, world.allowance);
      }, quasis[0].value.cooked);
  },
  Identifier: ({ name }) => (world, locals) => {
    for (let at = locals; at; at = at.outer) if (at.name === name) return at.value;
    return Object.hasOwn(CONSTANTS, name) ? CONSTANTS[name] : world.name(name);
  },
  ThisExpression: () => (world) => world.name("this"),
  ArrayExpression: ({ elements }) => listOf(elements),
  ObjectExpression({ properties }) {
    const members: [ReturnType<typeof keyOf>, Step][] = properties.map((each: Node) => {
      if (each.type !== "Property") throw outside(each);
      return [keyOf(each.computed, each.key), stepOf(each.value)];
    });
    return (world, locals) => {
      world.allowance.spend(4 * SLOT * (members.length + 1));
      return Object.fromEntries(members.map((pair) => pair.map((step) => step(world, locals))));
    };
  },
  MemberExpression: (node) => access(node, (self, key, { reader }) => reader.member(self, key)),
  ChainExpression({ expression }) {
    const chain = stepOf(expression);
    return (world, locals) => {
      const value = chain(world, locals);
      return value === SKIPPED ? undefined : value;
    };
  },
  CallExpression({ callee, arguments: given }) {
    if (callee.type === "Identifier") {
      listOf(given);
      return (world) => world.call(callee.name);
    }
    const name = callee.computed ? callee.property.value : callee.property?.name;
    if (callee.type !== "MemberExpression" || typeof name !== "string") {
      throw forbidden("call anything but a built-in read, by its name");
    }
    const arrow = TAKE_ARROWS.includes(name) ? arrowOf(given[0], name) : undefined;
    const rest = listOf(given.slice(arrow ? 1 : 0));
    return access(callee, (self, _, world, locals) => {
      const args = rest(world, locals);
      return callRead(self, name, arrow ? [arrow(world, locals), ...args] : args, world);
    });
  },
  UnaryExpression(node) {
    if (!Object.hasOwn(UNARY, node.operator)) throw outside(node);
    const argument = stepOf(node.argument);
    return (world, locals) => UNARY[node.operator](argument(world, locals));
  },
  BinaryExpression(node) {
    const operator = node.operator === "in" ? isIn : BINARY[node.operator];
    if (!operator) throw outside(node);
    const left = stepOf(node.left), right = stepOf(node.right);
    return (world, locals) => operator(left(world, locals), right(world, locals), world.allowance);
  },
  LogicalExpression(node) {
    const left = stepOf(node.left), right = stepOf(node.right), { operator } = node;
    return (world, locals) => {
      const value = left(world, locals);
      if (operator === "??") return value ?? right(world, locals);
      return operator === "&&" ? value && right(world, locals) : value || right(world, locals);
    };
  },
  ConditionalExpression({ test, consequent, alternate }) {
    const [ask, yes, no] = [test, consequent, alternate].map(stepOf);
    return (world, locals) => (ask(world, locals) ? yes : no)(world, locals);
  },
};

function isIn(key: unknown, owner: unknown): boolean {
  if (!isObject(owner)) throw new TypeError("Cannot use 'in' operator to search in a primitive");
  Withheld.check(sealed(owner));
  const found = lookUp(owner, `${primitive(key)}`);
  if (Withheld.is(found?.value) && found.value.label === "[Proxy]") Withheld.check(found.value);
  return found !== undefined;
}

function stepOf(node: Node): Step {
  if (!Object.hasOwn(STEPS, node.type)) throw outside(node);
  const step = STEPS[node.type](node);
  return (world, locals) => {
    world.allowance.spend();
    return Withheld.check(step(world, locals));
  };
}

function statementsOf(code: string): Node[] {
  const read = (text: string) =>
    parse(text, {
      ecmaVersion: "latest",
      allowAwaitOutsideFunction: true,
      allowImportExportEverywhere: true,
      allowReturnOutsideFunction: true,
      checkPrivateFields: false,
    }).body as Node[];
  try {
    // As at an operator's prompt, `{ … }` is an object if it can be.
    if (/^\s*\{/.test(code)) return read(`(${code.trimEnd().replace(/;$/, "")}\n)`);
  } catch {
    // It is a block, or a mistake that the next reading places rightly.
  }
  return read(code);
}

/** Checks `code`, and gives what works it out. */
export function compile(code: string): (world: Surroundings) => unknown {
  const statements = statementsOf(code).filter(({ type }) => type !== "EmptyStatement");
  const steps = statements.map((statement) => {
    if (statement.type !== "ExpressionStatement") throw outside(statement);
    return stepOf(statement.expression);
  });
  return (world) => steps.reduce<unknown>((_, step) => step(world), undefined);
}
