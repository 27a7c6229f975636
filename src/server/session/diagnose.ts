/** The op `diagnose`: the figures of `top`, `profile` and `watch requests`, as data. */
import { PryemError, UsageError } from "../../errors.ts";
import { type Fields, type Message, optional, required } from "../../protocol/messages.ts";
import { lazy } from "../../runtime/lazy.ts";
import { duration } from "../../text/safe.ts";

const LONGEST = 60_000, MOST_REQUESTS = 100, MOST_AT_ONCE = 16;

let running = 0;

function within(message: Message, name: string, least: number, most: number): number | undefined {
  const value = optional(message, name, "number");
  if (value === undefined || Number.isInteger(value) && value >= least && value <= most) {
    return value;
  }
  const range = `a whole number from ${least} to ${most}`;
  throw new PryemError("protocol", `The field "${name}" must be ${range}.`);
}

function read(message: Message) {
  const what = required(message, "what", "string");
  if (!["top", "profile", "requests"].includes(what)) {
    throw new PryemError("protocol", `The field "what" must be top, profile or requests.`);
  }
  return {
    what,
    ms: within(message, "ms", 1, LONGEST) ?? required(message, "ms", "number"),
    slower: within(message, "slower", 0, LONGEST) ?? 0,
    count: within(message, "count", 1, MOST_REQUESTS),
  };
}

/** The request as the audit log shows it, in the console's words. */
export function diagnoseText(message: Message): string {
  const { what, ms, slower, count } = read(message);
  if (what !== "requests") return `${what} ${ms}ms`;
  const filter = slower ? ` --slower ${slower}ms` : "";
  return `watch requests ${count ? `-n ${count}` : "--summary"} --for ${ms}ms${filter}`;
}

/** It takes no code and reads none of the service's values, so an observer may ask for it. */
export async function diagnose(
  { signal, timeout }: { signal: AbortSignal; timeout: number },
  message: Message,
  hides?: (name: string) => boolean,
): Promise<Fields> {
  const { what, ms, ...filter } = read(message);
  if (ms >= timeout) {
    throw new UsageError(`A request may take ${duration(timeout)} here. Ask for a shorter time.`);
  }
  if (running >= MOST_AT_ONCE) {
    throw new UsageError(`${running} diagnostics are running in this process. Wait for their end.`);
  }
  running++;
  try {
    const reports = await lazy(() => import("../../diagnostics/reports.ts"));
    signal.throwIfAborted();
    if (what === "top") return { report: await reports.loadReport(ms, signal) };
    if (what === "profile") return { report: await reports.profileReport(ms, signal) };
    return { report: await reports.requestsReport(ms, signal, { ...filter, hides }) };
  } finally {
    running--;
  }
}
