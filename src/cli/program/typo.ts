import { closest } from "../../console/suggest.ts";
import { UsageError } from "../../errors.ts";
import { oneLine } from "../../text/safe.ts";

/** The answer to a first word that is neither a command nor a URL. */
export function notACommand(word: string, commands: string[]): UsageError {
  const shown = oneLine(word, 60), nearest = closest(shown.toLowerCase(), commands);
  const hint = nearest
    ? `Did you mean "pryem ${nearest}"?`
    : `For a server of that name, use "pryem connect ${shown}". "pryem --help" lists the commands.`;
  return new UsageError(`"${shown}" is not a command or a URL. ${hint}`);
}
