/** Questions while connecting. They go to stderr, so that stdout may be a pipe. */
import process from "node:process";
import type { Asker } from "../auth/visitor.ts";
import { PryemError } from "../protocol/errors.ts";
import { harmless } from "../protocol/text.ts";

/** The passwords and passphrases that have been typed, which the history must not keep. */
export const typedSecrets: string[] = [];

async function question(text: string, secret: boolean): Promise<string> {
  const { Editor } = await import("./editor/editor.ts");
  const editor = new Editor({}, process.stderr);
  try {
    const answer = await editor.read(harmless(text), { secret, plain: true });
    if (answer === undefined) throw new PryemError("interrupted", "Interrupted.");
    if (secret) typedSecrets.push(answer);
    return answer;
  } finally {
    editor.close();
  }
}

/** Nothing where no person is there to answer. */
export function asker(): Asker | undefined {
  if (!process.stdin.isTTY || !process.stderr.isTTY) return undefined;
  return {
    secret: (text) => question(text, true),
    confirm: async (text) => /^\s*y(es)?\s*$/i.test(await question(text, false)),
  };
}
