import type { Node } from "./parse.ts";
import type { Frame, Rewriter } from "./rewrite_expression.ts";
import { boundNames, hasUseStrict, hoisted, lexicalNames } from "./syntax.ts";

const steps = (request: string) =>
  `while($pryem_task.$pryem_step())try{$pryem_task.send("next",${request})}` +
  `catch($pryem_error){$pryem_task.send("throw",$pryem_error)}`;
const AWAIT = "await $pryem_task.value";
const ASYNC = `${steps(AWAIT)}return $pryem_task.value`;
const GENERATE = steps(
  `$pryem_task.kind==="await"?${AWAIT}:` +
    `$pryem_task.kind==="yield"?yield $pryem_task.value:yield*$pryem_task.value`,
);
const ASYNC_GENERATOR = `try{${GENERATE}return $pryem_task.value}finally{` +
  `if($pryem_task.leave()){${GENERATE}if($pryem_task.overruled)return $pryem_task.value}}`;
const SUPER = "__proto__:$pryem.superOf(k=>super[k],(k,v)=>{super[k]=v}),";

/**
 * Moves a function's body into an inner function that can be run under a deadline. The outer one
 * keeps its name, length, kind and parameters. A body that suspends becomes a generator.
 */
export function rewriteFunction(to: Rewriter, node: Node): void {
  const outer = to.frame;
  const arrow = node.type === "ArrowFunctionExpression";
  const statements: Node[] = node.expression ? [] : node.body.body;
  const suspends = node.async || node.generator;
  const strict = outer.strict || hasUseStrict(statements);
  const frame: Frame = {
    strict,
    owner: arrow ? outer.owner : { uses: new Set() },
    moved: arrow && outer.moved,
    asyncGenerator: node.async && node.generator,
    parent: arrow ? outer : undefined,
    uses: new Set(),
  };
  const parameters: string[] = node.params.flatMap(boundNames);
  const own = node.type === "FunctionExpression" && node.id ? [node.id.name] : [];
  const variables = hoisted(statements, strict).names;
  to.definesFunction = true;
  to.frame = frame;
  to.within([...parameters, ...own], () => {
    frame.inParameters = true;
    for (const parameter of node.params) to.visit(parameter);
    frame.inParameters = false;
    frame.moved ||= suspends;
    const start = node.body.start + (node.expression ? 0 : 1);
    const opening = to.put(start, "");
    to.within([...variables, ...lexicalNames(statements)], () => {
      for (const each of node.expression ? [node.body] : statements) to.visit(each);
    });

    // A `var` that repeats a parameter starts with the parameter's value.
    const shared = [...variables].filter((name) => parameters.includes(name)).join();
    let head = hasUseStrict(statements) ? '"use strict";' : "";
    if (!arrow && frame.owner!.uses.has("arguments")) head += "const $pryem_arguments=arguments;";
    if (!arrow && frame.owner!.uses.has("new.target")) head += "const $pryem_target=new.target;";
    let tail;
    if (suspends) {
      head += `const $pryem_inner={${frame.uses.has("super") ? SUPER : ""}*$pryem_body(${shared}){`;
      const receiver = !arrow || frame.uses.has("this") ? "this" : "void 0";
      const body = `$pryem_inner.$pryem_body.call(${receiver},${shared})`;
      tail = node.async
        ? `}},$pryem_task=$pryem.task(${body});${node.generator ? ASYNC_GENERATOR : ASYNC}`
        : `}};return yield*$pryem.guard.iterate(${body})`;
    } else {
      head += `const $pryem_body=(${shared})=>{`;
      // Not a tail call, which would take the function's name out of stacks on some engines.
      const guarded = shared ? `$pryem_body.bind(null,${shared})` : "$pryem_body";
      tail = `},$pryem_result=$pryem.inside()?$pryem_body(${shared}):` +
        `$pryem.guard.$pryem_enter(${guarded});return $pryem_result`;
    }
    opening.text = node.expression ? `{${head}return(` : head;
    to.put(node.body.end - (node.expression ? 0 : 1), node.expression ? `)${tail}}` : tail);
  });
  to.frame = outer;
}
