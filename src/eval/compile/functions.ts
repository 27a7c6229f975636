import type { Node } from "./parse.ts";
import { CALL, GUARD, localsOf, NOW, UNNEST } from "./checks.ts";
import type { Rewriter } from "./expressions.ts";
import type { Frame } from "./frame.ts";
import {
  boundNames,
  contains,
  hasUseStrict,
  hoisted,
  isEval,
  lexicalNames,
  runsCode,
} from "./syntax.ts";

const steps = (request: string) =>
  `while($pryem_task.$pryem_step())try{$pryem_task.send("next",${request})}` +
  `catch($pryem_error){$pryem_task.send("throw",$pryem_error)}`;
const AWAIT = "await $pryem_task.value";
const ASYNC = `${steps(AWAIT)}return $pryem_task.value`;
const GENERATE = steps(
  `$pryem_task.kind==="await"?${AWAIT}:` +
    `$pryem_task.kind==="yield"?yield $pryem_task.value:yield*$pryem_task.value`,
);
const ASYNC_GENERATOR = `try{${GENERATE}if($pryem_task.value===void 0)return;` +
  `return $pryem_task.value}finally{` +
  `if($pryem_task.leave()){${GENERATE}if($pryem_task.overruled)return $pryem_task.value}}`;
const CATCH = `}catch($pryem_error){throw ${GUARD}.threw($pryem_error)}`;

/** What stands before and after a body: the check at its entry, and the count of its depth. */
function bracket(node: Node): [string, string] {
  const enter = `${GUARD}.$pryem_enter();`;
  if (node.async || node.generator) {
    return [
      `const ${CALL}=${GUARD}.activation();try{${CALL}.$pryem_enter();`,
      `${CATCH}finally{${CALL}.leave()}`,
    ];
  }
  // It can neither spin nor recurse, so only a request that calls it in a loop has to be checked.
  if (!runsCode(node.body, "loops")) {
    return [`try{if(${NOW}.watched===true&&--${NOW}.fuel<0)${enter}`, CATCH];
  }
  return [
    `try{if(++${NOW}.depth>${NOW}.deep||--${NOW}.fuel<0)${enter}`,
    `${CATCH}finally{${UNNEST}}`,
  ];
}

/**
 * The body goes into a `try` block, where a function declaration is scoped like `let`. These are
 * the ones for which that would show, because something else has their name.
 */
function clashing(statements: Node[], parameters: string[], strict: boolean): Node[] {
  const functions = statements.filter(({ type }) => type === "FunctionDeclaration");
  if (!functions.length) return [];
  const others = hoisted(statements.filter((each) => !functions.includes(each)), strict).names;
  const names = [...others, ...parameters, "arguments", ...functions.map(({ id }) => id.name)];
  return functions.filter(({ id }) => names.indexOf(id.name) !== names.lastIndexOf(id.name));
}

function visitBody(to: Rewriter, node: Node, renamed: Node[]): void {
  const statements: Node[] = node.expression ? [] : node.body.body;
  const names = [...hoisted(statements, to.frame.strict).names, ...lexicalNames(statements)];
  to.frame.renamed = renamed;
  to.within(names, () => node.expression ? to.returned(node.body) : to.statements(statements));
}

/** Whether the body would mean the same inside a generator. */
function canMove({ body }: Node): boolean {
  return !contains(
    body,
    (node) =>
      isEval(node) || node.type === "Super" || node.meta?.name === "new" ||
      /^(arguments|yield)$/.test(node.name),
  );
}

/**
 * The body of an async function once more, as a generator. The watchdog can be armed round each
 * of its steps, which it cannot round what follows a real `await`. Making a generator takes
 * microseconds, so a call from the service runs the first copy.
 */
function steppedCopy(to: Rewriter, node: Node, start: number, end: number): string {
  const plain = to.frame, arrow = node.type === "ArrowFunctionExpression";
  const frame = to.frame = { ...plain, stepped: true, uses: new Set<string>() };
  const text = to.copy(start, end, () => visitBody(to, node, []));
  to.frame = plain;
  // A `var` that repeats a parameter starts with the parameter's value.
  const variables = hoisted(node.expression ? [] : node.body.body, frame.strict).names;
  const shared = node.params.flatMap(boundNames).filter((name: string) => variables.has(name));
  const receiver = !arrow || frame.uses.has("this") ? "this" : "void 0";
  const head = `if(${NOW}.watched){const $pryem_inner={` +
    `*$pryem_body(${shared}){${localsOf(frame)}${GUARD}.$pryem_nested();`;
  const tail = `}},$pryem_task=$pryem.task($pryem_inner.$pryem_body.call(${receiver},${shared}));` +
    `${node.generator ? ASYNC_GENERATOR : ASYNC};return}`;
  return to.around(
    text,
    end - start,
    node.expression ? [`${head}return(`, `)${tail}`] : [head, tail],
  );
}

/** Puts the checks into a function. It keeps its name, length, kind and parameters. */
export function rewriteFunction(to: Rewriter, node: Node): void {
  const outer = to.frame;
  const arrow = node.type === "ArrowFunctionExpression";
  const statements: Node[] = node.expression ? [] : node.body.body;
  const frame: Frame = {
    strict: outer.strict || hasUseStrict(statements),
    owned: !arrow || outer.owned,
    async: node.async,
    generator: node.generator,
    // What an async function defines while the service runs it is the service's to call too.
    plainOnly: outer.plainOnly || outer.async && !outer.stepped && !outer.inParameters,
    parent: arrow ? outer : undefined,
    uses: new Set(),
  };
  const parameters: string[] = node.params.flatMap(boundNames);
  const own = node.type === "FunctionExpression" && node.id ? [node.id.name] : [];
  const hidden = (each: Node) => `$pryem_function${each.start}`;
  if (outer.renamed?.includes(node)) to.put(node.id.start, hidden(node), node.id.end);
  to.definesFunction = true;
  to.frame = frame;
  const { unknowable } = to;
  to.unknowable ||= !frame.strict && to.text.includes("eval") &&
    [...node.params, node.body].some((each) => contains(each, isEval));
  to.within([...parameters, ...own], () => {
    frame.inParameters = true;
    for (const parameter of node.params) to.visit(parameter);
    frame.inParameters = false;
    const inset = node.expression ? 0 : 1;
    const start = node.body.start + inset, end = node.body.end - inset;
    const prologue = to.put(start, "");
    if (node.async && !frame.plainOnly && canMove(node)) {
      to.insert(start, steppedCopy(to, node, start, end));
    }
    const opening = to.put(start, "");
    const renamed = to.unknowable
      ? statements.filter(({ type }) => type === "FunctionDeclaration")
      : clashing(statements, parameters, frame.strict);
    visitBody(to, node, renamed);

    prologue.text = (node.expression ? "{" : "") +
      (hasUseStrict(statements) ? '"use strict";' : "");
    const [head, tail] = bracket(node);
    const declarations = renamed.map((each) =>
      `var ${each.id.name}=$pryem.named(${hidden(each)},"${each.id.name}");`
    );
    opening.text = localsOf(frame) + head + declarations.join("") +
      (node.expression ? "return(" : "");
    to.put(end, node.expression ? `)${tail}}` : tail);
  });
  to.frame = outer;
  to.unknowable = unknowable;
}
