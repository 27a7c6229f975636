import process from "node:process";
import { oneLine } from "../../text/safe.ts";
import { type Editor, KeyDecoder } from "../editor/editor.ts";
import { rowsOf } from "./rows.ts";
import { Viewer } from "./viewer.ts";

/** Whether the text would push its own first row off the screen, with a prompt below it. */
function isTall(text: string, { columns, rows }: Editor["terminal"]): boolean {
  const each = rowsOf(text, columns);
  for (let count = 0; count < Math.max(2, rows); count++) if (each.next().done) return false;
  return true;
}

function view(editor: Editor, text: string): Promise<void> {
  return new Promise((resolve) => {
    const viewer = new Viewer(text);
    const resize = () => {
      viewer.resize(editor.terminal.columns, editor.terminal.rows);
      screen.write(viewer.draw());
    };
    const decoder = new KeyDecoder((keys) => {
      while (keys.length && !viewer.done) {
        const key = keys.shift()!;
        // One at a time, so that what follows the q reaches the prompt.
        const [first, ...rest] = key.name === "text" ? key.text : [key.text];
        if (rest.length) keys.unshift({ name: "text", text: rest.join("") });
        viewer.handle({ name: key.name, text: first });
      }
      if (!viewer.done) return screen.write(viewer.draw());
      editor.unread(keys);
      screen.leave();
    });
    const screen = editor.fullScreen((data) => decoder.push(data), () => {
      editor.onResize = undefined;
      decoder.reset();
      resolve();
    });
    editor.onResize = resize;
    resize();
  });
}

/** Shows harmless text, in a pager if it is taller than the terminal. `external` allows PAGER. */
export async function page(editor: Editor, text: string, external = true): Promise<void> {
  if (!isTall(text, editor.terminal)) return editor.write(text);
  const command = external && process.env.PAGER?.trim();
  if (command) {
    const { runPager } = await import("../session/external.ts");
    const failure = await editor.suspend(() => runPager(command, text));
    if (!failure) return;
    editor.write(
      `The pager "${oneLine(command)}" ${failure}, so pryem used its own. Check PAGER.\n`,
    );
  }
  if (editor.terminal.dumb) editor.write(text);
  else await view(editor, text);
}
