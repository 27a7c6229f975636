/**
 * Proves from a function's text that a call does nothing, if `this` and every argument is a revoked
 * proxy, which throws at any touch. The inspector's `throwOnSideEffect` cannot stand in for this,
 * since it lets promises be made and rejected.
 */
import type { Node } from "../../eval/compile/grammar.ts";
import { localsOf } from "../declarations.ts";

/** `passes` goes on to what follows, `ends` surely leaves the function, and `acts` may do anything. */
type Effect = "passes" | "ends" | "acts";

const INERT =
  /^(Identifier|Literal|ThisExpression|EmptyStatement|(Arrow)?Function(Expression|Declaration))$/;

/** `isPlain` tells whether reading `name.key`, of a variable outside the function, runs no code. */
export function isHarmless(fn: Node, isPlain: (name: string, key: string) => boolean): boolean {
  const params: Node[] = fn.params.map((each: Node) => each.left ?? each);
  const inner = localsOf({ ...fn, params: [] });
  const given = params.map(({ name }) => name).filter((name) => name && !inner.has(name));
  const locals = localsOf(fn);
  const isRevoked = (node: Node) =>
    node.type === "ThisExpression"
      ? fn.type !== "ArrowFunctionExpression"
      : node.type === "Identifier" && given.includes(node.name);
  const unpacks = ({ properties, elements }: Node) =>
    elements || properties?.[0]?.computed === false;

  function inOrder(nodes: (Node | null)[], last: Effect = "passes"): Effect {
    for (const node of nodes) {
      const effect = node ? effectOf(node) : "passes";
      if (effect !== "passes") return effect;
    }
    return last;
  }

  function either(test: Node, ...branches: Node[]): Effect {
    return inOrder([test], branches.some((each) => inOrder([each]) === "acts") ? "acts" : "passes");
  }

  function effectOf(node: Node): Effect {
    if (INERT.test(node.type)) return "passes";
    const { object, property, computed, left, right, argument, operator } = node;
    switch (node.type) {
      case "BlockStatement":
        return inOrder(node.body);
      case "ExpressionStatement":
        return inOrder([node.expression]);
      case "ReturnStatement":
        // An async function would call the `then` of its result.
        return inOrder([argument], fn.async && argument ? "acts" : "ends");
      case "VariableDeclaration":
        return inOrder(node.declarations, /using/.test(node.kind) ? "acts" : "passes");
      case "VariableDeclarator":
        if (node.id.type === "Identifier") return inOrder([node.init]);
        return inOrder([node.init], isRevoked(node.init) && unpacks(node.id) ? "ends" : "acts");
      case "IfStatement":
      case "ConditionalExpression":
        return either(node.test, node.consequent, node.alternate);
      case "LogicalExpression":
        return either(left, right);
      case "MemberExpression":
        if (isRevoked(object)) return inOrder([computed ? property : null], "ends");
        if (computed || ![object, property].every(({ type }) => type === "Identifier")) {
          return inOrder([object], "acts");
        }
        return !locals.has(object.name) && isPlain(object.name, property.name) ? "passes" : "acts";
      case "AssignmentExpression":
        if (operator !== "=") return "acts";
        if (left.type === "Identifier") return inOrder([right], "acts");
        return left.object && !left.computed && isRevoked(left.object)
          ? inOrder([right], "ends")
          : "acts";
      case "BinaryExpression":
        if (isRevoked(left) && /^([-+*/%]|[<>]=?)$/.test(operator)) return inOrder([right], "ends");
        return inOrder([left, right], /^[!=]==$/.test(operator) ? "passes" : "acts");
      case "UnaryExpression":
        if (operator === "delete") return "acts";
        return inOrder([argument], /^(!|typeof|void)$/.test(operator) ? "passes" : "acts");
      case "AwaitExpression":
        return inOrder([argument], "acts");
      case "CallExpression":
      case "NewExpression":
        return inOrder([node.callee, ...node.arguments], "acts");
      case "ArrayExpression":
        return inOrder(node.elements);
      case "ObjectExpression":
        return inOrder(node.properties);
      case "Property":
        return computed ? "acts" : inOrder([node.value]);
      default:
        return "acts";
    }
  }

  if (fn.generator) return false;
  const pattern = params.find((each) => !(each.argument ?? each).name);
  if (pattern) return Boolean(unpacks(pattern));
  return effectOf(
    fn.expression ? { ...fn, type: "ReturnStatement", argument: fn.body } : fn.body,
  ) !==
    "acts";
}
