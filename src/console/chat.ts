import { UsageError } from "../errors.ts";
import { oneLine } from "../text/safe.ts";
import type { BuiltinContext } from "./command.ts";

const MAX_TEXT = 2000;

/** `^text` and `^^text`. One line, so that nobody can write a line in another's name. */
export function chat({ host }: BuiltinContext, text: string, everyone: boolean): string {
  if (!text) throw new UsageError("Say what? ^TEXT reaches this server, ^^TEXT this process.");
  const others = host.sessions()
    .filter(({ session, here }) => session !== host.me && (here || everyone));
  const line = `${host.me.user}${everyone ? " (to all)" : ""}: ${oneLine(text, MAX_TEXT)}`;
  for (const { session } of others) session.tell(line);
  if (!others.length) return "Nobody else is connected.";
  return `Sent to ${[...new Set(others.map(({ session }) => session.user))].join(", ")}.`;
}
