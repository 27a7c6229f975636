/** Readers of the values of flags. */
import { InvalidArgumentError } from "commander";
import { messageOf } from "../../errors.ts";
import { parsePort } from "../../settings.ts";
import { parseDuration } from "../../text/safe.ts";

export function time(text: string): number {
  const ms = parseDuration(text);
  if (!ms) throw new InvalidArgumentError("Give a time above 0, such as 500ms, 5s or 2m.");
  return ms;
}

/** A moment, from a date or from how long ago it was. A date without a zone is in UTC. */
export function moment(text: string, endOfDay = false): number {
  const ago = /[a-z]$/.test(text) ? parseDuration(text) : undefined;
  const [, day, hour, zone] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const at = ago !== undefined
    ? Date.now() - ago
    : Date.parse(`${day}T${hour ?? (endOfDay ? "23:59:59.999" : "00:00")}${zone ?? "Z"}`);
  if ((day || ago !== undefined) && !Number.isNaN(at)) return at;
  throw new InvalidArgumentError(
    "Give a time such as 2026-03-01, 2026-03-01T14:05Z, or 2h for two hours ago.",
  );
}

export function port(text: string): number {
  try {
    return parsePort("It", text);
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

export function each(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function count(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number above 0.");
}

export function regex(text: string): RegExp {
  try {
    return new RegExp(text);
  } catch (error) {
    throw new InvalidArgumentError(`${messageOf(error)}.`);
  }
}

export function pair(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!key) throw new InvalidArgumentError("Give KEY=VALUE, such as env=staging.");
  if (Object.hasOwn(earlier, key)) throw new InvalidArgumentError("Give each key once.");
  return { ...earlier, [key]: value };
}
