/** Reads a request of the op `diagnose`. */
import { PryemError } from "../../errors.ts";
import { type Message, optional, required } from "../../protocol/messages.ts";

const LONGEST = 60_000, MOST_REQUESTS = 100;

function within(message: Message, name: string, least: number, most: number): number | undefined {
  const value = optional(message, name, "number");
  if (value === undefined || Number.isInteger(value) && value >= least && value <= most) {
    return value;
  }
  const range = `a whole number from ${least} to ${most}`;
  throw new PryemError("protocol", `The field "${name}" must be ${range}.`);
}

export function readDiagnose(message: Message) {
  const what = required(message, "what", "string");
  if (!["top", "profile", "requests", "live"].includes(what)) {
    throw new PryemError("protocol", `The field "what" must be top, profile, requests or live.`);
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
  const { what, ms, slower, count } = readDiagnose(message);
  if (what === "live") return `top, watch requests --summary and error-history for ${ms}ms`;
  if (what !== "requests") return `${what} ${ms}ms`;
  const filter = slower ? ` --slower ${slower}ms` : "";
  return `watch requests ${count ? `-n ${count}` : "--summary"} --for ${ms}ms${filter}`;
}
