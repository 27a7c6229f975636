/** Takes an input from its text to a function of the engine's. */
import { canRenameGenerators, compileFunction } from "../../runtime/compile.ts";
import { remember, syntaxError, Thrown } from "../run/stack.ts";
import type { Compiled, InputCache } from "./cache.ts";
import { languageOf, parse, type Parsed, Unparsable } from "./parse.ts";
import { marked } from "./source_text.ts";
import { rewrite, type Rewritten } from "./statements.ts";

type Script = (...parts: unknown[]) => unknown;

/** An input that is ready for one run. */
export interface Runnable {
  readonly rewritten: Rewritten;
  /** What `rewritten.code` evaluates to. */
  readonly script: Script;
}

/** What to compile. `name` is for stacks, and the extension of `filename` gives the language. */
export interface Source {
  readonly text: string;
  readonly name: string;
  readonly filename?: string;
}

/**
 * A stack tells the runs of one script apart by the name of the outermost function, which other
 * functions lack. And the engine would hand each run the same template objects.
 */
function canRunAgain({ definesFunction, nested, tagsTemplate, waits }: Rewritten): boolean {
  return !definesFunction && !nested && !tagsTemplate && (!waits || canRenameGenerators);
}

function afresh(compiled: Compiled, { text, name }: Source): Runnable {
  const { code, toTyped } = compiled;
  const id = remember({ name, typed: text, code, toTyped });
  return { rewritten: compiled, script: compileFunction(code, `pryem-input-${id}`) as Script };
}

/** Most inputs come once, so only one that comes again has its script kept. */
function again(compiled: Compiled, source: Source): Runnable {
  if (!canRunAgain(compiled)) return afresh(compiled, source);
  const code = compiled.maker?.code ?? `${marked("(()=>")}${compiled.code}${marked(")")}`;
  const id = remember({ name: source.name, typed: source.text, code, toTyped: compiled.toTyped });
  compiled.maker ??= { code, make: compileFunction(code, `pryem-input-${id}`) as Script };
  const script = compiled.maker.make() as Script;
  Object.defineProperty(script, "name", { value: `$pryem_input_${id}` });
  return { rewritten: compiled, script };
}

function refusal(error: unknown, { text, name }: Source, parsed?: Parsed): Thrown {
  // Anything else is syntax that this engine lacks, or nesting too deep to walk.
  const offset = error instanceof Unparsable ? parsed?.toTyped(error.offset) ?? error.offset : 0;
  return new Thrown(syntaxError((error as Error).message, name, text, offset));
}

/** Rejects with a `Thrown` syntax error. */
export async function compile(source: Source, cache: InputCache): Promise<Runnable> {
  const language = languageOf(source.filename);
  let parsed: Parsed | undefined;
  try {
    const known = cache.get(language, source.text);
    if (known) return again(known, source);
    parsed = await parse(source.text, source.filename);
    const compiled = Object.assign(rewrite(parsed), { toTyped: parsed.toTyped });
    const ready = afresh(compiled, source);
    cache.set(language, source.text, compiled);
    return ready;
  } catch (error) {
    throw refusal(error, source, parsed);
  }
}
