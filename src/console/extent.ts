/** How long a command that follows the service goes on. */
import { UsageError } from "../errors.ts";
import { duration } from "../text/safe.ts";
import { count, time } from "./arguments.ts";
import type { Builtin, BuiltinContext } from "./command.ts";

const DEFAULT_COUNT = 100;

export interface Extent {
  /** How many events, and how many ms, end it. */
  limit: number;
  lasts: number;
  summary: boolean;
}

/** `-n` and `--for`, for a command whose events are called `events`. */
export function extentFlags(events: string): Builtin["flags"] {
  const usual = `${DEFAULT_COUNT}, unless --for or --summary is given`;
  return {
    count: { short: "n", value: "COUNT", summary: `End after this many ${events}: ${usual}.` },
    for: { value: "TIME", summary: "End after this long, such as 10s." },
  };
}

/** Reads those flags and `--summary`. */
export function extentOf(command: Builtin, { flags }: BuiltinContext): Extent {
  const summary = flags.summary !== undefined;
  const lasts = flags.for === undefined ? Infinity : time(command, flags.for);
  const usual = summary || flags.for !== undefined ? Infinity : DEFAULT_COUNT;
  return { limit: flags.count === undefined ? usual : count(command, flags.count), lasts, summary };
}

/** Refuses a time that the request's timeout would cut short. */
export function needTime({ timeout }: BuiltinContext, ms: number): void {
  if (ms < timeout) return;
  throw new UsageError(
    `This request times out after ${duration(timeout)}. Ask for less, or raise --timeout.`,
  );
}
