/** The end of a session, which must not take the user's timers away in silence. */
import type { Connection } from "../../client/session.ts";
import { optional } from "../../protocol/messages.ts";
import { write } from "../terminal/io.ts";

const RECOUNT_MS = 1000;

export function cancelledTimers(count: number, sandboxed = false): string {
  const what = count === 1 ? "1 pending timer was" : `${count} pending timers were`;
  return sandboxed
    ? `${what} cancelled with the sandbox.\n`
    : `${what} cancelled with the session. To keep one, write keep(setInterval(…)).\n`;
}

/** Counts afresh, since timers may have fired. A completion runs nothing and is not audited. */
function countTimers(session: Connection): Promise<number> {
  return session.request("complete", { text: "0" }, { signal: AbortSignal.timeout(RECOUNT_MS) })
    .then((reply) => optional(reply, "jobs", "number") ?? 0).catch(() => 0);
}

export async function leave(
  session: Connection,
  warn = (text: string): unknown => write("stderr", text),
): Promise<void> {
  const count = session.mayHaveJobs ? await countTimers(session) : 0;
  await session.close();
  if (count) await warn(cancelledTimers(count, session.sandboxed));
}
