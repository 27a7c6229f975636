import { harmless } from "../../text/safe.ts";
import type { Editor } from "../editor/editor.ts";
import { paint, truncate } from "../../text/width.ts";

/** Text that a command redraws, on a screen of its own. */
export class LiveView {
  /** What it showed last. */
  text = "";
  readonly #size: Editor["terminal"];
  readonly #colors: boolean;
  readonly #screen: ReturnType<Editor["fullScreen"]>;

  /** `quit` is called for q, Escape, Ctrl-C or Ctrl-D. */
  constructor(editor: Editor, colors: boolean, quit: () => void) {
    this.#size = editor.terminal;
    this.#colors = colors;
    const keys = (typed: string) =>
      (typed === "\x1b" || [..."qQ\x03\x04"].some((key) => typed.includes(key))) && quit();
    this.#screen = editor.fullScreen(keys, () => {});
  }

  draw(text: string): void {
    const { columns, rows } = this.#size, colors = this.#colors;
    this.text = harmless(text, colors);
    const lines = [
      ...this.text.split("\n").slice(0, rows - 2),
      "",
      paint(colors).dim("Press q to leave."),
    ];
    this.#screen.write(
      `\x1b[H${lines.map((line) => `${truncate(line, columns - 1)}\x1b[K`).join("\r\n")}\x1b[J`,
    );
  }

  close(): void {
    this.#screen.leave();
  }
}
