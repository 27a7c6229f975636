/** Takes an input from its text to a function of the engine's. */
import { compileFunction } from "../../runtime/compile.ts";
import { type Input, remember, syntaxError, Thrown } from "../run/stack.ts";
import { parse, type Parsed, Unparsable } from "./parse.ts";
import { rewrite, type Rewritten } from "./statements.ts";

/** What follows from an input's text and file name alone. Each run hands it the session's values. */
export interface Compiled {
  readonly rewritten: Rewritten;
  readonly input: Input;
  /** What `rewritten.code` evaluates to. */
  readonly script: (...parts: unknown[]) => unknown;
}

/** `name` is for stacks, and `filename` gives the language. Rejects with a `Thrown` syntax error. */
export async function compile(typed: string, name: string, filename?: string): Promise<Compiled> {
  let parsed: Parsed | undefined;
  try {
    parsed = await parse(typed, filename);
    const rewritten = rewrite(parsed), { code } = rewritten;
    const input = { name, typed, code, toTyped: parsed.toTyped, file: 0 };
    const script = compileFunction(code, remember(input)) as Compiled["script"];
    return { rewritten, input, script };
  } catch (error) {
    // Anything else is syntax that this engine lacks, or nesting too deep to walk.
    const offset = error instanceof Unparsable ? parsed?.toTyped(error.offset) ?? error.offset : 0;
    throw new Thrown(syntaxError((error as Error).message, name, typed, offset));
  }
}
