import process from "node:process";
import { oneLine } from "../../text/safe.ts";
import { type Editor, KeyDecoder } from "../editor/editor.ts";
import { rowsOf } from "./rows.ts";
import { Viewer } from "./viewer.ts";

const size = () => [process.stdout.columns || 80, process.stdout.rows || 24] as const;

/** Whether the text would push its own first row off the screen, with a prompt below it. */
function isTall(text: string): boolean {
  const [columns, rows] = size();
  const each = rowsOf(text, columns);
  for (let count = 0; count < Math.max(2, rows); count++) if (each.next().done) return false;
  return true;
}

function view(editor: Editor, text: string): Promise<void> {
  return new Promise((resolve) => {
    const viewer = new Viewer(text);
    const resize = () => {
      viewer.resize(...size());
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
      process.stdout.off("resize", resize);
      decoder.reset();
      resolve();
    });
    process.stdout.on("resize", resize);
    resize();
  });
}

/** Shows harmless text, in a pager if it is taller than the terminal. */
export async function page(editor: Editor, text: string): Promise<void> {
  if (!isTall(text)) return editor.write(text);
  const command = process.env.PAGER?.trim();
  if (command) {
    const { runPager } = await import("../session/external.ts");
    const failure = await editor.suspend(() => runPager(command, text));
    if (!failure) return;
    editor.write(
      `The pager "${oneLine(command)}" ${failure}, so pryem used its own. Check PAGER.\n`,
    );
  }
  if (process.env.TERM === "dumb") editor.write(text);
  else await view(editor, text);
}
