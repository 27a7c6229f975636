/** The terminal's own console runs in the process. This is only its screen and keyboard. */

import { FitAddon } from "@xterm/addon-fit";
import { type ITheme, Terminal } from "@xterm/xterm";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { connection, type Outcome, request } from "../connection.ts";
import { Banner } from "../notices.tsx";
import { useValue } from "../observable.ts";
import { colour, theme } from "../theme.ts";
import { useSize } from "../use_size.ts";

function palette(dark: boolean): ITheme {
  return {
    background: colour("panel"),
    foreground: colour("text"),
    cursor: colour("accent"),
    selectionBackground: dark ? "#2f4a75" : "#c7dbfb",
    red: colour("bad"),
    green: colour("good"),
    yellow: colour("warn"),
    blue: colour("accent"),
    magenta: dark ? "#c9a2f5" : "#8043c4",
    cyan: dark ? "#62c6d6" : "#0b7285",
    brightBlack: colour("muted"),
  };
}

/** Tab completes, so Shift+Tab is the way out. Ctrl+C copies while there is a selection. */
function isForBrowser({ key, shiftKey, ctrlKey }: KeyboardEvent, terminal: Terminal): boolean {
  return (key === "Tab" && shiftKey) || (key === "c" && ctrlKey && terminal.hasSelection());
}

export function Console(
  { id, listed, hidden }: { id: string; listed: boolean; hidden: boolean },
): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const [fit] = useState(() => new FitAddon());
  const [terminal] = useState(() =>
    new Terminal({
      fontFamily: getComputedStyle(document.documentElement).getPropertyValue("--mono"),
      fontSize: 13,
      lineHeight: 1.2,
      scrollback: 5000,
      minimumContrastRatio: 4.5,
    })
  );
  const [ended, setEnded] = useState<Outcome<"console">>();
  const [attempt, setAttempt] = useState(0);
  const open = useValue(connection).state === "open";
  const { dark } = useValue(theme);
  const size = useSize(holder);

  useEffect(() => {
    terminal.loadAddon(fit);
    terminal.open(holder.current!);
    terminal.attachCustomKeyEventHandler((event) => !isForBrowser(event, terminal));
    return () => terminal.dispose();
  }, []);
  useEffect(() => void (terminal.options.theme = palette(dark)), [dark]);
  useEffect(() => void (hidden || fit.fit()), [size, hidden]);
  useEffect(() => void (hidden || terminal.focus()), [hidden, attempt]);
  useEffect(() => {
    if (!open) return;
    setEnded(undefined);
    if (terminal.buffer.active.cursorX > 0) terminal.write("\r\n");
    const { send, cancel } = request(
      "console",
      { server: id, columns: terminal.cols, rows: terminal.rows },
      setEnded,
      ({ output }) => terminal.write(output),
    );
    const keys = terminal.onData((keys) => send({ keys }));
    const resizes = terminal.onResize(({ cols, rows }) => send({ columns: cols, rows }));
    return () => {
      keys.dispose();
      resizes.dispose();
      cancel();
    };
  }, [id, open, attempt]);

  const left = ended && "result" in ended && ended.result.status === 0;
  const restart = () => setAttempt(attempt + 1);
  useEffect(() => void (listed && ended && !left && restart()), [listed]);

  return (
    <section class="console" aria-label="Console" hidden={hidden}>
      {open && listed && ended && (
        <Banner title={left ? "You left the console." : "The session has ended."}>
          {"error" in ended && `${ended.error.message} `}
          <button type="button" class="link" onClick={restart}>Start a new session</button>
        </Banner>
      )}
      <div class={open && !ended ? "panel screen" : "panel screen stale"}>
        <div ref={holder} />
      </div>
      <p class="muted">
        <kbd>help</kbd> lists the commands. <kbd>Tab</kbd> completes, and <kbd>Shift+Tab</kbd>{" "}
        moves the focus out of the console.
      </p>
    </section>
  );
}
