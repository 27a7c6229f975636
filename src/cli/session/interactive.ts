/** A session at a terminal. */
import type { Completion, Connection } from "../../client/session.ts";
import { highlight } from "../../text/highlight.ts";
import { flag } from "../../settings.ts";
import { harmless, oneLine } from "../../text/safe.ts";
import { banner } from "../views/banner.ts";
import { Dispatcher } from "./dispatch.ts";
import { Editor } from "../editor/editor.ts";
import type { OpenTerminal } from "../editor/terminal.ts";
import type { Flags } from "../program/flags.ts";
import { display, explain, statusOf, write } from "../terminal/io.ts";
import { page } from "../pager/page.ts";
import { completePath } from "./paths.ts";
import { readKeysUntil } from "./pending_keys.ts";
import { linesAfter } from "./statement.ts";
import { openHistory } from "../history/open.ts";
import { paint } from "../../text/width.ts";

const COMPLETION_MS = 1000;

function colorInput(dispatcher: Dispatcher, input: string): string {
  const line = dispatcher.classify(input);
  if (line.kind !== "command") return line.kind === "code" ? highlight(input) : input;
  const { bold, blue } = paint(true);
  const start = input.indexOf(line.name);
  const rest = input.slice(start + line.name.length);
  const isCode = !dispatcher.local(line) && !/^\s*[./]/.test(rest);
  return input.slice(0, start) + bold(blue(line.name)) + (isCode ? highlight(rest) : rest);
}

async function complete(
  session: Connection,
  dispatcher: Dispatcher,
  text: string,
): Promise<Completion> {
  const takesFile = dispatcher.local(dispatcher.classify(text))?.usage?.includes("FILE");
  const { candidates, start } = takesFile && /\S\s/.test(text)
    ? completePath(text)
    : await session.complete(text, { timeout: COMPLETION_MS });
  return { candidates: candidates.filter((each) => each === oneLine(each)), start };
}

/**
 * Reads and runs inputs until the user leaves or the connection is lost. `remote` is a terminal
 * that is not this process's, and so cannot be lent to another program.
 */
export async function interact(
  session: Connection,
  target: string,
  flags: Flags,
  remote?: { open: OpenTerminal; drained(): Promise<void> },
): Promise<number> {
  const colors = remote ? true : display().colors;
  const warn = (text: string) => remote ? editor.write(text) : void write("stderr", text);
  const paging = flags.pager !== false && !flag("PRYEMNOPAGER");
  const history = openHistory(target, (message) => queueMicrotask(() => warn(`${message}\n`)));
  const editor: Editor = new Editor({
    history,
    isIncomplete: (input) => dispatcher.isIncomplete(input),
    linesAfter: (input, ahead) => linesAfter(input, ahead, dispatcher),
    highlight: colors ? (input) => colorInput(dispatcher, input) : undefined,
    complete: (text) => complete(session, dispatcher, text),
  }, remote?.open);
  const present = async (text: string) => {
    editor.endLine();
    if (paging) await page(editor, text, !remote);
    else editor.write(text);
  };
  const dispatcher: Dispatcher = new Dispatcher(session, {
    history,
    request: (request) => readKeysUntil(session, editor, request, flags),
    show: (text) => present(`${harmless(text, colors)}\n`),
    warn,
    display: () => ({ colors, width: editor.terminal.columns }),
    lend: (job) => editor.suspend(() => job(true)),
  });
  const prompt = () => harmless(session.prompt, colors);
  const gone = new AbortController();
  void session.closed.then((cause) => cause && gone.abort(cause));
  session.onOutput = (text) => {
    editor.write(harmless(text, colors));
    return remote?.drained();
  };
  editor.write(
    banner(session, editor.terminal.columns, colors, dispatcher.classify("help").kind !== "code"),
  );
  if (session.sandboxed) {
    editor.write("This is a sandbox: it sees only what the service exposes. Ctrl-C resets it.\n");
  }
  session.onNotice((text) => {
    editor.endLine();
    editor.write(`${paint(colors).cyan(harmless(text))}\n`);
    editor.setPrompt(prompt());
  });
  try {
    while (!dispatcher.done) {
      const input = await editor.read(prompt(), { signal: gone.signal });
      if (input === undefined) break;
      if (!input.trim()) continue;
      try {
        await dispatcher.run(input);
      } catch (error) {
        if (gone.signal.aborted) throw error;
        await present(explain(error, colors));
      }
    }
    return 0;
  } catch (error) {
    editor.endLine();
    editor.write(explain(error, colors));
    return statusOf(error);
  } finally {
    editor.close();
  }
}
