import { UsageError } from "../../protocol/errors.ts";
import { oneLine } from "../../protocol/text.ts";

/** How many characters must be added, removed or changed. */
function distance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, at) => at);
  for (const character of from) {
    const next = [row[0] + 1];
    for (let at = 0; at < to.length; at++) {
      next.push(Math.min(next[at] + 1, row[at + 1] + 1, row[at] + Number(character !== to[at])));
    }
    row = next;
  }
  return row[to.length];
}

/** The answer to a first word that is neither a command nor a URL. */
export function notACommand(word: string, commands: string[]): UsageError {
  const shown = oneLine(word, 60), far = (name: string) => distance(shown.toLowerCase(), name);
  const [nearest] = commands.toSorted((a, b) => far(a) - far(b));
  const hint = far(nearest) <= 2
    ? `Did you mean "pryem ${nearest}"?`
    : `For a server of that name, use "pryem connect ${shown}". "pryem --help" lists the commands.`;
  return new UsageError(`"${shown}" is not a command or a URL. ${hint}`);
}
