/** The table of a fleet's answers, with equal ones together. */
import { grouped, labelOf } from "../../client/answers.ts";
import type { Outcome } from "../../client/fleet.ts";
import { harmless, oneLine } from "../../text/safe.ts";
import { GAP, table, widest } from "./table.ts";
import { graphemes, graphemeWidth, paint, width } from "../../text/width.ts";

/** On a terminal, the commonest answer names this many of its servers. The others name all. */
const NAMED = 3;
/** With less room than this beside the servers, an answer goes below them. */
const MIN_ANSWER = 24;

/** Breaks text into lines of at most `room` cells, at a space where there is one. */
function wrap(text: string, room: number): string[] {
  return text.split("\n").flatMap((line) => {
    if (width(line) <= room) return line;
    const rows = [""];
    let used = 0;
    for (const grapheme of graphemes(line)) {
      if (used + graphemeWidth(grapheme) > room) {
        const full = rows.pop()!, at = full.lastIndexOf(" ") + 1 || full.length;
        rows.push(full.slice(0, at), full.slice(at));
        used = width(rows.at(-1)!);
      }
      rows[rows.length - 1] += grapheme;
      used += graphemeWidth(grapheme);
    }
    return rows;
  });
}

/** Values come first, the commonest at the top, and failures last. No answer is cut. */
export function answerLines(outcomes: Outcome<string>[], room: number, colors: boolean): string[] {
  const { bold, red } = paint(colors);
  const groups = grouped(outcomes).map(({ ok, text: answer, servers: all }, at) => {
    const servers = all.map((server) => oneLine(labelOf(server)));
    const brief = ok && !at && room < Infinity && servers.length > NAMED + 1;
    const text = harmless(answer).replaceAll("\t", "  ").trimEnd();
    return {
      count: servers.length,
      names: brief ? [...servers.slice(0, NAMED), `… and ${servers.length - NAMED} more`] : servers,
      lines: (room: number) => wrap(text, Math.max(2, room)).map((line) => ok ? line : red(line)),
    };
  });
  const names = widest(["servers", ...groups.flatMap(({ names }) => names)]);
  const beside = room - "count".length - names - 2 * GAP;
  if (beside < MIN_ANSWER) {
    return groups.flatMap(({ count, names, lines }) => [
      bold(`${count} server${count === 1 ? "" : "s"}`),
      ...names.flatMap((name) => wrap(name, room)),
      ...lines(room - GAP).map((line) => " ".repeat(GAP) + line),
    ]);
  }
  const rows = groups.flatMap(({ count, names, lines }) => {
    const answer = lines(beside), length = Math.max(names.length, answer.length);
    return Array.from({ length }, (_, at) => [at ? "" : String(count), names[at], answer[at]]);
  });
  const left = ["count", "servers"]
    .map((title, at) => ({ title, cells: rows.map((row) => row[at] ?? "") }));
  // The answers are added afterwards, so that one long line does not pad all the others.
  const answers = ["answer", ...rows.map((row) => row[2] ?? "")];
  const [heading, ...lines] = table(left).lines.map((line, at) =>
    (line + " ".repeat("count".length + names + 2 * GAP - width(line)) + answers[at]).trimEnd()
  );
  return [bold(heading), ...lines];
}
