/** The keyboard while a request is pending at a terminal. */
import type { Connection } from "../../client/session.ts";
import { PryemError } from "../../errors.ts";
import { type Message, required } from "../../protocol/messages.ts";
import { after } from "../../runtime/timers.ts";
import type { Request } from "./dispatch.ts";
import type { Editor } from "../editor/editor.ts";
import type { Flags } from "../program/flags.ts";
import { LiveView } from "../terminal/live_view.ts";

/** The server's answer to Ctrl-C brings the next prompt, so it gets a moment to give one. */
const INTERRUPT_MS = 500;
/** A shell command that ends this soon leaves all that was typed ahead for the prompt. */
const TYPE_AHEAD_MS = 400;

/** Sends a request that Ctrl-C interrupts. A `shell` one also gets the lines that are typed. */
export async function readKeysUntil(
  session: Connection,
  editor: Editor,
  { op, fields, shell, onFile }: Request,
  { timeout = Infinity, stretch }: Flags,
): Promise<Message> {
  const pending = new AbortController();
  let request = 0, forwarding = true;
  let cancel: (() => void) | undefined, view: LiveView | undefined, bar = "";
  const live = !editor.terminal.dumb;
  const interrupt = editor.onInterrupt = () => {
    forwarding = false;
    session.requester.tell({ op: "interrupt", request });
    after(INTERRUPT_MS, () => pending.abort(new PryemError("interrupted", "Interrupted.")));
  };
  const forward = async () => {
    while (forwarding) {
      const line = await editor.read("", { plain: true, verbatim: true, onInterrupt: interrupt });
      if (!forwarding) return;
      forwarding = line !== undefined;
      const content = forwarding ? { text: `${line}\n` } : { end: true };
      session.requester.tell({ op: "stdin", request, ...content });
    }
  };
  try {
    return await session.request(op, { ...fields, live }, {
      timeout,
      stretch,
      signal: pending.signal,
      onSent: (id) => request = id,
      onFrame(frame) {
        if (shell && frame.op === "stdin") cancel ??= after(TYPE_AHEAD_MS, () => void forward());
        if (frame.op === "view") {
          (view ??= new LiveView(editor, fields.colors === true, interrupt)).draw(
            required(frame, "text", "string"),
          );
        }
        const next = frame.op === "file" && onFile?.(frame);
        if (next && next !== bar && live) editor.write(`\r${bar = next}`);
      },
    });
  } catch (error) {
    // Leaving a view is its usual end, and its last picture stays.
    if (view && (error as PryemError).code === "interrupted") {
      return { op: "result", text: view.text };
    }
    throw error;
  } finally {
    view?.close();
    forwarding = false;
    cancel?.();
    editor.onInterrupt = undefined;
    editor.withdraw();
  }
}
