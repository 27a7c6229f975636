import { type Inspector, inspectorProblem, type Reply, withInspector } from "./inspector.ts";

/** A function's place in the script that the engine runs. Lines and columns count from 0. */
export interface Located {
  /** Its text there. For a bound function, its target's. */
  text: string;
  url: string;
  script: string;
  sourceMapURL?: string;
  line: number;
  column: number;
}

async function find({ post, idOf, on }: Inspector, fn: object): Promise<Located | undefined> {
  let objectId = await idOf(fn), text: string | undefined, location: Reply;
  while (!location) {
    const reply = await post("Runtime.getProperties", { objectId, ownProperties: true });
    const slot = (name: string) =>
      reply.internalProperties?.find((each: Reply) => each.name === name)?.value;
    const target = slot("[[TargetFunction]]");
    location = slot("[[FunctionLocation]]")?.value;
    if (target) ({ objectId, description: text } = target);
    else if (!location) return undefined;
  }
  const { scriptId, lineNumber: line, columnNumber: column } = location;
  let parsed: Reply;
  on("Debugger.scriptParsed", (script) => script.scriptId === scriptId && (parsed = script));
  // In one go: with the debugger on, a `debugger` statement in the host would stop it.
  const [, { scriptSource: script }] = await Promise.all([
    post("Debugger.enable"),
    post("Debugger.getScriptSource", { scriptId }),
    post("Debugger.disable"),
  ]);
  text ??= Function.prototype.toString.call(fn);
  return { text, url: parsed?.url ?? "", sourceMapURL: parsed?.sourceMapURL, script, line, column };
}

/** Where a function that is no proxy was defined. A native one has no place and no problem. */
export async function locateFunction(fn: object): Promise<{ at?: Located; problem?: string }> {
  const problem = inspectorProblem();
  if (problem) return { problem };
  try {
    return { at: await withInspector((inspector) => find(inspector, fn)) };
  } catch (error) {
    return { problem: `the inspector failed (${(error as Error).message})` };
  }
}
