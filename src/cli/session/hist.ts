/** What `hist` lists and replays. An input's number is its place in the history, from 1. */
import { misuse } from "../../console/arguments.ts";
import { hist } from "../../console/commands/hist.ts";
import { UsageError } from "../../errors.ts";
import { harmless } from "../../text/safe.ts";

type Given = Record<string, string | undefined>;

const LATEST = 20;

/** A pattern matches as plain text too, so that `f(` and `a[0]` find themselves. */
function matcher(pattern: string): (input: string) => boolean {
  try {
    const expression = new RegExp(pattern, /\p{Lu}/u.test(pattern) ? "m" : "im");
    return (input) => input.includes(pattern) || expression.test(input);
  } catch {
    return (input) => input.includes(pattern);
  }
}

export function listInputs(past: string[], { grep, all }: Given): string {
  let rows = [...past.entries()];
  if (grep !== undefined) {
    const matches = matcher(grep);
    rows = rows.filter(([, input]) => matches(input));
  } else if (all === undefined) rows = rows.slice(-LATEST);
  if (!rows.length) return past.length ? "No input matches." : "The history is empty.";
  const digits = String(past.length).length;
  return rows.map(([index, input]) =>
    `${String(index + 1).padStart(digits)}  ` +
    harmless(input).replaceAll("\n", `\n${" ".repeat(digits + 2)}`)
  ).join("\n");
}

export function pickInputs(past: string[], { replay = "", grep, all }: Given): string[] {
  if ((grep ?? all) !== undefined) throw misuse(hist, "--replay takes no other flag.");
  const [, first, last = first] = /^(\d+)(?:\.\.(\d+))?$/.exec(replay) ?? [];
  const [from, to] = [Number(first), Number(last)];
  if (!(from >= 1 && to >= from)) {
    throw misuse(hist, `${JSON.stringify(replay)} is not a number or a range, such as 3 or 3..5.`);
  }
  if (to > past.length) {
    throw new UsageError(`There is no input ${last}: the history has ${past.length}.`);
  }
  return past.slice(from - 1, to);
}
