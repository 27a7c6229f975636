/** The session of a terminal, on a web page. */
import type { Connection } from "../../client/session.ts";
import { UsageError } from "../../errors.ts";
import type { PageTerminal } from "../../web/ops/console.ts";
import type { OpenTerminal } from "../editor/terminal.ts";
import type { Flags } from "../program/flags.ts";
import { interact } from "./interactive.ts";
import { leave } from "./leave.ts";

const BRACKETED_PASTE = "\x1b[?2004h";
const NO_EDITOR = `Your own editor cannot open in a browser. Use "load FILE" here, or "edit" in ` +
  `"pryem connect".`;

/** Runs the session until the user leaves, and closes it. */
export async function interactOnPage(
  session: Connection,
  page: PageTerminal,
  flags: Flags,
): Promise<number> {
  // A terminal's driver would add the carriage returns.
  const write = (text: string) => page.write(text.replaceAll("\n", "\r\n"));
  const open: OpenTerminal = (events) => {
    // The editor is not whole until its constructor has returned.
    queueMicrotask(() => page.listen(events));
    write(BRACKETED_PASTE);
    return {
      dumb: false,
      get columns() {
        return page.size.columns;
      },
      get rows() {
        return page.size.rows;
      },
      write,
      acquire() {},
      lend: () => Promise.reject(new UsageError(NO_EDITOR)),
      close() {},
    };
  };
  try {
    return await interact(session, session.server.id, flags, { open, drained: page.drained });
  } finally {
    await leave(session, write);
  }
}
