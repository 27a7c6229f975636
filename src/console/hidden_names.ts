/** Says when a name at the prompt means something other than the user's variable. */
import { IDENTIFIER } from "../eval/scope/binding.ts";
import type { Scope } from "../eval/scope/scope.ts";
import type { BuiltinContext } from "./command.ts";
import type { Line } from "./line.ts";

type Context = Pick<BuiltinContext, "scope" | "guard">;

const PROMPT_NAME = /(?<![\w$.#])(?:_|_ex_|self)(?![\w$])/g;
const MEANINGS: Record<string, string> = {
  _: "the last result",
  _ex_: "the last error",
  self: "the current object",
};

/** The prompt's own names that a session has been told about. */
const told = new WeakMap<Scope, Set<string>>();

/** For a command that has the name of a variable. */
export function commandNote(name: string): string {
  return `"${name}" is a command. ";${name}" gives the variable.\n`;
}

function aboutCommand({ scope, guard }: Context, name: string, rest: string): string {
  // With words or flags after it, the command was meant. No variable can be called `continue`.
  if (!/^($|[[(`]|\.\w|-\d)/.test(rest) || !IDENTIFIER.test(name) || name === "continue") return "";
  return scope.declared.has(name) || guard(() => scope.hostHas(name)) ? commandNote(name) : "";
}

function aboutCode({ scope, guard }: Context, code: string): string {
  let notes = "";
  for (const name of new Set(code.match(PROMPT_NAME))) {
    if (told.get(scope)?.has(name) || scope.declared.has(name)) continue;
    if (!scope.isPromptName(name) || !guard(() => scope.hostHas(name))) continue;
    told.set(scope, (told.get(scope) ?? new Set<string>()).add(name));
    const how = name === "_" ? "put it in context" : "put it in context under another name";
    notes += `"${name}" is ${MEANINGS[name]} here. To use the service's own "${name}", ${how}.\n`;
  }
  return notes;
}

/** Whole lines, or nothing where the input hides no variable. */
export function hiddenNamesIn(context: Context, line: Line): string {
  if (line.kind === "code") return aboutCode(context, line.code);
  return line.kind === "command" ? aboutCommand(context, line.name, line.rest) : "";
}

/** The name that gives the last result. */
export function nameOfLast(scope: Scope): string {
  return scope.isPromptName("_") && !scope.declared.has("_") ? "_" : "_last_";
}
