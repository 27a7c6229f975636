import { UsageError } from "../protocol/errors.ts";
import { oneLine } from "../protocol/text.ts";
import type { Workbench } from "./command.ts";

const MAX_TEXT = 2000;

/** `^text` and `^^text`. One line, so that nobody can write a line in another's name. */
export function chat({ host }: Workbench, text: string, everyone: boolean): string {
  if (!text) throw new UsageError("Say what? ^TEXT reaches this server, ^^TEXT this process.");
  const others = host.sessions()
    .filter(({ session, here }) => session !== host.me && (here || everyone));
  const line = `${host.me.user}${everyone ? " (to all)" : ""}: ${oneLine(text, MAX_TEXT)}`;
  for (const { session } of others) session.tell(line);
  if (!others.length) return "Nobody else is connected.";
  return `Sent to ${[...new Set(others.map(({ session }) => session.user))].join(", ")}.`;
}
