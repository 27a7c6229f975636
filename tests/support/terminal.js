import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { environment } from "./processes.js";
import { eventually } from "./wait.js";

/** Why terminal tests cannot run here, if they cannot: pass it as a test's `skip`. */
export const skip = spawnSync("tmux", ["-V"]).status === 0 ? undefined : "tmux is not installed";

const LOCALE = process.platform === "darwin" ? "en_US.UTF-8" : "C.UTF-8";

// The shell outlives the command, so its last screen and its terminal's modes can be examined.
const WRAPPER = `trap : INT QUIT; "$@"; echo $? > "$0.new"; mv "$0.new" "$0"; exec sleep 600`;

/**
 * Runs a command in a real pseudo-terminal (a private tmux server) that ends with the test.
 * Only `sees` and `exited` wait; the rest acts or looks at once.
 */
export async function openTerminal(t, command, { env, cwd = t.dir, columns = 80, rows = 24 } = {}) {
  const folder = mkdtempSync(join(t.dir, "tty-"));
  const statusFile = join(folder, "status");
  const base = ["-u", "-f", "/dev/null", "-S", join(folder, "s")];
  const variables = await environment(t, { LC_ALL: LOCALE, TMUX: undefined, ...env });
  const tmux = (args, input = "") =>
    execFileSync("tmux", [...base, ...args], { env: variables, input, encoding: "utf8" });
  const capture = (...flags) =>
    tmux(["capture-pane", "-p", ...flags]).replace(/ +$/gm, "").trimEnd();
  const ask = (format) => tmux(["display-message", "-p", format]).trim();
  const send = (text, ...flags) =>
    void tmux(["load-buffer", "-", ";", "paste-buffer", "-d", "-r", ...flags], text);

  // tmux sets TERM itself, and takes an argument that ends in ";" for the end of a command.
  const words = ["env", `TERM=${env?.TERM ?? "screen"}`, ...command]
    .map((word) => word.replace(/;$/, "\\;"));
  tmux([
    ...["set", "-g", "status", "off", ";", "set", "-g", "history-limit", "50000", ";"],
    ...["new-session", "-d", "-x", String(columns), "-y", String(rows), "-c", cwd],
    ...["sh", "-c", WRAPPER, statusFile, ...words],
  ]);
  t.defer(() => spawnSync("tmux", [...base, "kill-server"]));

  const term = {
    /** Sends text or bytes as they are: "\r" is Enter. */
    type: (text) => send(text),
    /** Presses keys by their tmux names: "Enter", "C-c", "M-b", "Up", "BSpace", "DC" … */
    press: (...keys) => void tmux(["send-keys", ...keys]),
    /** Pastes, in brackets if the program has asked for them. */
    paste: (text) => send(text, "-p"),
    resize: (columns, rows) => void tmux(["resize-window", "-x", `${columns}`, "-y", `${rows}`]),
    /** The visible rows, without trailing blanks. */
    screen: () => capture(),
    /** All that was shown, the screen included, with wrapped rows joined. */
    scrollback: () => capture("-J", "-S", "-"),
    /** The visible rows with their colour codes. */
    colored: () => capture("-e"),
    /** `{ column, row }`, from 0. */
    cursor() {
      const [column, row] = ask("#{cursor_x} #{cursor_y}").split(" ").map(Number);
      return { column, row };
    },
    /** Whether the terminal is in raw mode. */
    isRaw() {
      const flag = process.platform === "darwin" ? "-f" : "-F";
      return /-icanon/.test(execFileSync("stty", [flag, ask("#{pane_tty}"), "-a"]).toString());
    },
    /** Waits until the screen has a string or matches a pattern, and gives the match. */
    sees(pattern, options) {
      const find = (text) =>
        typeof pattern === "string" ? text.includes(pattern) : text.match(pattern);
      const what = () => `${pattern} on the screen:\n${term.screen()}`;
      return eventually(() => find(term.screen()), { what, ...options });
    },
    /** The exit status as a shell gives it: 128 + N after signal N. */
    get exited() {
      const what = () => `the end of the command, with the screen:\n${term.screen()}`;
      return eventually(() => existsSync(statusFile), { what })
        .then(() => Number(readFileSync(statusFile, "utf8")));
    },
  };
  return term;
}
