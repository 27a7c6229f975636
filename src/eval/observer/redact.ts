import { pristine } from "../../runtime/pristine.ts";
import type { Hides } from "./reader.ts";

const USUAL = [
  /passw(or)?d|passphrase|secret|token|authorization|credential|cookie|bearer|jwt/i,
  /(api|access|private|signing|encryption|master|session)[-_ ]?key|connection[-_ ]?string/i,
  /(^|[-_])(pass|pwd|auth|dsn)$/i,
  // Node keeps the headers of a request a second time here, without their names as keys.
  /^(rawHeaders|rawTrailers|_header)$/,
];

const MOST_REMEMBERED = 1000;

const folded = (name: string): string => name.toLowerCase().replace(/[-_]/g, "");

/** The test for the option `redact`. A string matches a whole name, whatever its case, `-` and `_`. */
export function hiderOf(redact: readonly (string | RegExp)[] = USUAL): Hides {
  const names = new Set(redact.filter((each) => typeof each === "string").map(folded));
  // With `g` or `y`, a pattern would remember where it last matched, and miss every other name.
  const patterns = redact.filter((each) => typeof each !== "string")
    .map(({ source, flags }) => new RegExp(source, flags.replace(/[gy]/g, "")));
  const hides: Hides = (name) =>
    names.size > 0 && names.has(folded(name)) ||
    patterns.some((pattern) => pristine("RegExp", "exec", pattern, name) !== null);
  // A filter asks about the same few names for each item.
  const known = new Map<string, boolean>();
  return (name) => {
    const hidden = known.get(name) ?? hides(name);
    if (known.size < MOST_REMEMBERED) known.set(name, hidden);
    return hidden;
  };
}
