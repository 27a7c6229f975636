import { followLogs, type LogLine } from "../../diagnostics/logs.ts";
import { UsageError } from "../../errors.ts";
import { unseenWrites } from "../../runtime/stdio/writes.ts";
import { abortable } from "../../runtime/timers.ts";
import { paint } from "../../text/layout.ts";
import { harmless } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import type { Watch } from "./options.ts";

/** The most lines and characters that are shown in a second, and characters of one line. */
const LINES = 500, CHARACTERS = 256 * 1024, LONGEST = 8000;
// deno-lint-ignore no-control-regex
const STYLE = /\x1b\[[\d;]{0,40}m/g;

function opening(): string {
  const more = unseenWrites();
  return "Watching stdout and stderr. Ctrl-C stops.\n" +
    "Not seen: log files, child processes, and a worker's own writes, such as a pino transport's" +
    `${more ? `; ${more}` : ""}.\n`;
}

const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function lineOf({ stream, text }: LogLine, colors: boolean): string {
  const { dim, red } = paint(colors), more = text.length - LONGEST;
  const safe = harmless(text.slice(0, LONGEST), colors);
  // The service's colours end with its line.
  const reset = safe.includes("\x1b") ? "\x1b[0m" : "";
  const cut = more > 0 ? dim(`… ${counted(more, "more character")}`) : "";
  return `${stream === "stdout" ? dim("out") : red("err")} ${safe}${reset}${cut}\n`;
}

/** In ms. A pattern that is slow but ends would otherwise hold the service at every line. */
const LONGEST_MATCHING = 250;

/** A pattern can backtrack for ever, so it runs under the deadline and never in a write. */
function matching(lines: LogLine[], grep: RegExp, context: BuiltinContext): LogLine[] {
  const end = performance.now() + LONGEST_MATCHING;
  const matches = ({ text }: LogLine) => {
    const found = grep.test(text.replace(STYLE, ""));
    if (performance.now() > end) throw new RangeError("The pattern is too slow.");
    return found;
  };
  try {
    return context.guard(() => lines.filter(matches));
  } catch {
    context.signal.throwIfAborted();
    throw new UsageError("The pattern of --grep took too long on a line. Try a simpler one.");
  }
}

export const watchLogs: Watch = async (context, { grep, limit, signal }) => {
  let shown = 0, second = 0, linesLeft = 0, room = 0;
  for await (const { lines, missed } of followLogs(signal, () => context.write(opening()))) {
    if (context.signal.aborted) break;
    if (Date.now() - second >= 1000) [second, linesLeft, room] = [Date.now(), LINES, CHARACTERS];
    let skipped = 0;
    for (const line of grep ? matching(lines, grep, context) : lines) {
      if (shown === limit) break;
      if (linesLeft-- <= 0 || room <= 0) {
        skipped++;
        continue;
      }
      const text = lineOf(line, context.colors);
      room -= text.length;
      shown++;
      context.write(text);
    }
    if (skipped) context.write(`… ${counted(skipped, "line")} not shown. Narrow it with --grep.\n`);
    if (missed) {
      context.write(`… at least ${counted(missed, "write")} passed unseen, to spare the service\n`);
    }
    if (shown === limit) break;
    await abortable(context.drained(), signal).catch(() => {});
  }
  return shown || !grep ? `Saw ${counted(shown, "line")}.` : "No line matched.";
};
