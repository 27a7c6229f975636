/** Questions while connecting. They go to stderr, so that stdout may be a pipe. */
import process from "node:process";
import { isatty } from "node:tty";
import type { Asker } from "../../auth/client/credentials.ts";
import { PryemError } from "../../errors.ts";
import { harmless } from "../../text/safe.ts";
import { aside } from "./status.ts";

/** The passwords and passphrases that have been typed, which the history must not keep. */
export const typedSecrets: string[] = [];

async function question(text: string, secret: boolean): Promise<string> {
  const { Editor } = await import("../editor/editor.ts");
  const { ProcessTerminal } = await import("../editor/terminal.ts");
  const editor = new Editor({}, (events) => new ProcessTerminal(events, process.stderr));
  try {
    const answer = await editor.read(harmless(text), { secret, plain: true });
    if (answer === undefined) throw new PryemError("interrupted", "Interrupted.");
    if (secret) typedSecrets.push(answer);
    return answer;
  } finally {
    editor.close();
  }
}

const person: Asker = {
  secret: (text) => aside(() => question(text, true)),
  confirm: async (text) => /^\s*y(es)?\s*$/i.test(await aside(() => question(text, false))),
};

/** Nothing where no person is there to answer. Always the same one, whose answers are recalled. */
export function asker(): Asker | undefined {
  return isatty(0) && isatty(2) ? person : undefined;
}
