/** Finds the function that an argument names, and the source that it came from. */
import { IDENTIFIER } from "../eval/scope/binding.ts";
import { inherited, lineage, nameOf, own } from "../eval/print/reflect.ts";
import { typedSource, unmarked } from "../eval/compile/source_text.ts";
import { lineStarts } from "../eval/run/stack.ts";
import { type Located, locateFunction } from "../runtime/function_location.ts";
import { unproxy } from "../runtime/peek.ts";
import { pathOf, plainText, readSource } from "../runtime/source_file.ts";
import { originalOf, type Position } from "../runtime/source_map.ts";
import { misuse } from "./arguments.ts";
import type { Builtin, BuiltinContext } from "./command.ts";

export interface Definition {
  fn: object;
  name: string;
  /** The text that the engine runs. */
  running: string;
  /** The text to show. */
  source: string;
  /** `FILE:LINE`, or words for a function that has no file. */
  from?: string;
  /** The number of the first line of `source`. */
  line?: number;
  /** The lines before it, where its file is known. */
  above?: string[];
  /** What is missing, and why. */
  note?: string;
}

const NATIVE = /\{\s*\[native code\]\s*\}$/;
const MEMBER = /^(.*[^.?])(\??\.|#)([\p{ID_Start}$_][\p{ID_Continue}$]*)$/su;
const NOT_CODE = /\/\/.*|\/\*[^]*?\*\/|(["'])(?:\\.|(?!\1).)*\1|`(?:\\.|[^`])*`|\\./g;
/** A longer line is minified code, where a whole line is far more than the function. */
const LONGEST_LINE = 1000;

function chainOf(value: unknown): object[] {
  const target = value === null || value === undefined ? null : unproxy(Object(value));
  return target ? lineage(target) : [];
}

/** A member's value, or its accessor, which is not run. */
function memberOf(holder: unknown, key: string): { value: unknown } | undefined {
  const owner = chainOf(holder).find((each) => Object.hasOwn(each, key));
  const found = owner && Object.getOwnPropertyDescriptor(owner, key);
  return found && { value: found.get ?? found.set ?? found.value };
}

async function subjectOf(
  { args, scope, guard, evaluate }: BuiltinContext,
): Promise<{ value: unknown }> {
  if (!args) return guard(() => ({ value: scope.self }));
  const [, left, joint, key] = MEMBER.exec(args) ?? [];
  if (left && !left.endsWith(".") && !/=>/.test(left)) {
    const { value } = await evaluate(left);
    return guard(() => {
      const instances = typeof value === "function" && own(chainOf(value)[0], "prototype");
      return memberOf(joint === "#" && instances || value, key) ?? memberOf(instances, key) ??
        { value: (value as Record<string, unknown>)?.[key] };
    });
  }
  const member = IDENTIFIER.test(args) && !scope.declared.has(args) && guard(() => {
    const place = scope.find(args, (holder) => memberOf(holder, args) !== undefined);
    return place && "holder" in place && memberOf(place.holder, args);
  });
  return member || await evaluate(args);
}

/** A map need not mark closing brackets, so an excerpt goes on until they are all there. */
function closed(lines: string[], first: number, last: number): string[] {
  for (let end = Math.max(first, last); end < Math.min(lines.length, last + 20); end++) {
    const excerpt = lines.slice(first, end + 1);
    const code = excerpt.join("\n").replace(NOT_CODE, "");
    if (code.split(/[([{]/).length <= code.split(/[)\]}]/).length) return excerpt;
  }
  return lines.slice(first, Math.max(first, last) + 1);
}

function excerptOf(at: Located): Partial<Definition> {
  const { script, text, url } = at;
  if (!url || url.startsWith("pryem-input-")) {
    return { from: url ? "typed at a prompt" : "made by eval", source: unmarked(text) };
  }
  // The engine points at the parameters, or at a class's constructor.
  const starts = lineStarts(script);
  const start = script.lastIndexOf(text, starts[at.line] + at.column);
  const source = plainText(text);
  if (start < 0) return { from: `${pathOf(url)}:${at.line + 1}`, source };
  const [from, to] = [start, start + text.length - 1].map((offset): Position => {
    const line = starts.findLastIndex((each) => each <= offset);
    return [line, offset - starts[line]];
  });
  let original, note;
  try {
    original = originalOf(at, from, to);
  } catch (error) {
    note = `This is the compiled code, with its own line numbers: ${(error as Error).message}.`;
  }
  if (!original) {
    original = { file: url, text: plainText(script), first: from[0], last: to[0] };
    const disk = readSource(url);
    if ("text" in disk && disk.changed && !disk.text.includes(source)) {
      note ??= "The file has changed since it was loaded. This is the code that runs.";
    }
  }
  const { file, first, last } = original;
  const lines = original.text.split("\n");
  const shown = closed(lines, first, last);
  const minified = !shown.length || shown.some((line) => line.length > LONGEST_LINE);
  return {
    from: `${pathOf(file)}:${first + 1}`,
    line: first + 1,
    source: minified ? source : shown.join("\n"),
    above: lines.slice(0, first),
    note,
  };
}

export async function definitionOf(command: Builtin, context: BuiltinContext): Promise<Definition> {
  const { value } = await subjectOf(context);
  const found = context.guard(() => {
    const chain = chainOf(value);
    const maker = typeof value === "function" ? chain[0] : inherited(chain, "constructor");
    const fn = Object(value) === value && typeof maker === "function" && unproxy(maker);
    if (!fn || (typeof value !== "function" && nameOf(fn) === "Object")) {
      const what = context.args || "The current object";
      throw misuse(command, `${what} is not a function, a class or an instance of one.`);
    }
    const running = plainText(typedSource(fn));
    return { fn, name: nameOf(fn) || "(anonymous)", running, source: running };
  });
  const { at, problem } = await locateFunction(found.fn);
  if (at) return { ...found, ...excerptOf(at) };
  const bound = found.name.startsWith("bound ");
  if (NATIVE.test(found.running) && !(bound && problem)) {
    return { ...found, from: "built into the runtime" };
  }
  const missing = bound ? "The function behind it is" : "Its file, types and comments are";
  return { ...found, note: `${missing} unknown: ${problem ?? "the runtime does not tell"}.` };
}

/** The comment that ends just above a definition, without its marks. */
export function commentAbove(above: string[]): string {
  const end = above.findLastIndex((line) => !/^\s*(@|\/\/ *(deno-|eslint-|@ts-))/.test(line)) + 1;
  const lines = above.slice(0, end).map((line) => line.trim());
  if (!lines.at(-1)?.endsWith("*/")) {
    return lines.slice(lines.findLastIndex((line) => !line.startsWith("//")) + 1)
      .map((line) => line.replace(/^\/+ ?/, "")).join("\n");
  }
  const opening = lines.findLastIndex((line) => /^\/\*|\/\*.*\*\/$/.test(line));
  if (!lines[opening]?.startsWith("/*")) return "";
  return lines.slice(opening).map((line) => line.replace(/\s*\*+\/$/, "").replace(/^\/?\*+ ?/, ""))
    .join("\n").trim();
}
