/** A session at a terminal. */
import { join } from "node:path";
import { pryemHome } from "../auth/home.ts";
import type { Connection } from "../client/session.ts";
import { readLine } from "../commands/line.ts";
import { isIncomplete } from "../eval/parse.ts";
import { PryemError } from "../protocol/errors.ts";
import { optional } from "../protocol/messages.ts";
import { harmless, oneLine } from "../protocol/text.ts";
import { after } from "../protocol/timers.ts";
import { Editor } from "./editor/editor.ts";
import type { Flags } from "./flags.ts";
import { History } from "./history.ts";
import { display, explain, statusOf, write } from "./io.ts";

/** Reads and runs inputs until the user leaves or the connection is lost. */
export async function interact(session: Connection, flags: Flags): Promise<number> {
  const { colors } = display();
  const classify = (input: string) => readLine(input, (name) => name === "exit");
  const history = History.open(
    join(pryemHome(), "history"),
    (message) => void write("stderr", `${message}\n`),
  );
  const editor = new Editor({
    history,
    isIncomplete: (input) => classify(input).kind === "code" && isIncomplete(input),
  });
  const show = (text: string) => editor.write(harmless(text, colors));
  const gone = new AbortController();
  void session.closed.then((cause) => cause && gone.abort(cause));
  session.onOutput = show;
  const { name, runtime, pid } = session.server;
  show(`Connected to ${oneLine(name)} (${oneLine(runtime)}, pid ${pid}). Ctrl-D leaves.\n`);
  try {
    for (;;) {
      const input = await editor.read(harmless(session.prompt, colors), { signal: gone.signal });
      if (input === undefined) return 0;
      if (!input.trim()) continue;
      history.add(input);
      if (classify(input).kind === "command") return 0;
      const pending = new AbortController();
      let id = 0;
      // The server's answer brings the next prompt, so it gets a moment to give one.
      editor.onInterrupt = () => {
        session.requester.tell({ op: "interrupt", request: id });
        after(500, () => pending.abort(new PryemError("interrupted", "Interrupted.")));
      };
      try {
        const reply = await session.request("input", { line: input, ...display() }, {
          timeout: flags.timeout ?? Infinity,
          stretch: flags.stretch,
          signal: pending.signal,
          onSent: (sent) => id = sent,
        });
        const text = optional(reply, "text", "string");
        if (text !== undefined) show(`${text}\n`);
      } catch (error) {
        if (gone.signal.aborted) throw error;
        editor.write(explain(error, colors));
      }
    }
  } catch (error) {
    editor.write(explain(error, colors));
    return statusOf(error);
  } finally {
    editor.close();
  }
}
