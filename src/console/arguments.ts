/** Takes a command's flags out of text that is otherwise code. */
import { UsageError } from "../errors.ts";
import { parseDuration } from "../text/safe.ts";
import type { Command } from "./command.ts";
import { didYouMean } from "./suggest.ts";

type Grammar = Pick<Command, "name" | "usage" | "flags">;

/** The words of a text, where a quoted or bracketed stretch never ends one. */
function words(text: string): { start: number; end: number }[] {
  const found = [];
  let start = -1, depth = 0;
  const pieces = /(["'`])(?:\\.|(?!\1)[^\\])*\1|\\.|\s+|./gs;
  for (const { 0: piece, index } of `${text} `.matchAll(pieces)) {
    const blank = /^\s/.test(piece);
    if (blank && start >= 0 && (depth <= 0 || index + piece.length > text.length)) {
      found.push({ start, end: index });
      start = -1;
    } else if (!blank && start < 0) start = index;
    if (/^[([{]$/.test(piece)) depth++;
    if (/^[)\]}]$/.test(piece)) depth--;
  }
  return found;
}

/** A word without the quotes round it. */
export function unquote(word: string): string {
  return /^(["']).*\1$/s.test(word) ? word.slice(1, -1) : word;
}

/** Such as `ls [EXPR] [--grep PATTERN]`. */
export function usageOf({ name, usage, flags = {} }: Grammar): string {
  const shown = Object.entries(flags).map(([long, { value }]) =>
    value ? `[--${long} ${value}]` : `[--${long}]`
  );
  return [name, usage, ...shown].filter(Boolean).join(" ");
}

/** The one line that a wrong argument gets. */
export function misuse(command: Grammar, problem: string): UsageError {
  return new UsageError(`${problem} Usage: ${usageOf(command)}`);
}

export function parseArguments(
  command: Grammar,
  text: string,
): { args: string; flags: Record<string, string | undefined> } {
  const known = Object.entries(command.flags ?? {});
  const named = (word: string) =>
    known.find(([long, { short }]) => [`--${long}`, short && `-${short}`].includes(word));
  const flags: Record<string, string> = Object.create(null);
  const all = words(text).map((word) => ({ ...word, text: text.slice(word.start, word.end) }));
  const head = (at: number) => all[at].text.split("=")[0];
  let args = "", kept = 0;
  for (let at = 0; at < all.length; at++) {
    const found = named(head(at));
    if (!found) {
      if (!/^--[a-z][\w-]*$/.test(head(at)) || (!known.length && command.usage)) continue;
      const hint = didYouMean(head(at), known.map(([long]) => `--${long}`));
      throw misuse(command, `${command.name} has no flag ${head(at)}.${hint}`);
    }
    const [long, { value, code }] = found;
    args += text.slice(kept, all[at].start);
    const joined = all[at].text.includes("=");
    const from = all[at].start + head(at).length + Number(joined);
    if (value && !joined && !code && at + 1 < all.length) at++;
    while (code && at + 1 < all.length && !named(head(at + 1))) at++;
    kept = all[at].end;
    const given = text.slice(from, kept).trim();
    if (value && !given) throw misuse(command, `--${long} needs a ${value}.`);
    flags[long] = code ? given : unquote(given);
  }
  args = (args + text.slice(kept)).trim();
  if (args && !command.usage) throw misuse(command, `${command.name} takes no arguments.`);
  if (!args && /^[A-Z]/.test(command.usage ?? "")) {
    throw misuse(command, `${command.name} needs an argument.`);
  }
  return { args, flags };
}

/** A whole number above 0 from an argument. */
export function count(command: Grammar, text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw misuse(command, `${JSON.stringify(text)} is not a whole number above 0.`);
}

export function patternOf(command: Grammar, text: string): RegExp {
  const [, source = unquote(text), flags = "i"] = /^\/(.+)\/([isu]*)$/.exec(text) ?? [];
  try {
    return new RegExp(source, flags);
  } catch {
    throw misuse(command, `${JSON.stringify(text)} is not a regular expression.`);
  }
}

/** A length of time from an argument, in ms. */
export function time(command: Grammar, text: string): number {
  const ms = parseDuration(text);
  if (ms !== undefined) return ms;
  throw misuse(command, `${JSON.stringify(text)} is not a time, such as 50ms.`);
}

/** Quotes round the whole of a condition are a shell's habit: a string would always hold. */
export function unquoteCode(code: string): string {
  return code.replace(/^(["'])((?:(?!\1).)*)\1$/s, "$2");
}
