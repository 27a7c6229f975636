/** A line of progress on a terminal's stderr, which gives way to questions and to output. */
import process from "node:process";
import { write } from "./io.ts";
import { truncate } from "../../text/width.ts";

let wanted = "", shown = "";
let turn: Promise<unknown> = Promise.resolve();

function draw(text: string): Promise<void> | undefined {
  if (text === shown || !process.stderr.isTTY || process.env.TERM === "dumb") return;
  shown = text;
  return write("stderr", `\r${truncate(text, (process.stderr.columns || 80) - 1)}\x1b[K`);
}

/** Sets the line, which must be harmless. An empty text takes it off the screen. */
export async function status(text: string): Promise<void> {
  wanted = text;
  await (turn = turn.then(() => draw(wanted)));
}

/** Runs a job that uses the terminal: after those before it, and with the line off the screen. */
export function aside<T>(job: () => Promise<T>): Promise<T> {
  const result = turn.then(() => draw("")).then(job);
  turn = result.catch(() => {}).then(() => draw(wanted));
  return result;
}
