/** Picks listings by id, name, glob and details. */
import { PryemError, UsageError } from "../errors.ts";
import type { Listing } from "../protocol/listing.ts";
import { oneLine } from "../text/safe.ts";

/** What a server's details must be. Values are compared as text, and may be globs. */
export type Where = Record<string, string | number | boolean>;

const MAX_CANDIDATES = 50;

export function isGlob(text: string): boolean {
  return /[*?]/.test(text);
}

function matcher(glob: string): (text: string) => boolean {
  const source = glob.replace(/[$()+.[\\\]^{|}]/g, "\\$&").replaceAll("?", ".")
    .replace(/\*+/g, ".*");
  const pattern = new RegExp(`^${source}$`, "su");
  return (text) => pattern.test(text);
}

/** A detail or a metric as text. */
export function textOf(value: unknown): string {
  if (typeof value !== "object") return String(value);
  return JSON.stringify(value, (_, each) => typeof each === "bigint" ? String(each) : each);
}

export function having(all: Listing[], where: Where = {}): Listing[] {
  const tests = Object.entries(where).map(([key, value]) => [key, matcher(String(value))] as const);
  return all.filter(({ details }) =>
    tests.every(([key, test]) => Object.hasOwn(details, key) && test(textOf(details[key])))
  );
}

/** An id goes before a name, and a name before a glob of names. */
export function named(all: Listing[], target: string): Listing[] {
  const byId = all.filter(({ id }) => id === target);
  const exact = byId.length ? byId : all.filter(({ name }) => name === target);
  if (exact.length || !isGlob(target)) return exact;
  const test = matcher(target);
  return all.filter(({ name }) => test(name));
}

export function noSuchServer(target: string, where: Where = {}): PryemError {
  const pairs = Object.entries(where).map(([key, value]) => `${key}=${value}`).join(" and ");
  const what = `${isGlob(target) ? "a name like" : "the name or id"} "${target}"`;
  return new PryemError(
    "connect",
    `No server has ${what}${pairs && ` and ${pairs}`}. Try "pryem list".`,
  );
}

/** The one listing of several that `target` has matched. */
export function theOne(found: Listing[], target: string): Listing {
  if (found.length === 1) return found[0];
  const rows = found.slice(0, MAX_CANDIDATES)
    .map(({ id, name, urls }) => `  ${oneLine([id, name, ...urls.slice(0, 1)].join("  "), 300)}`);
  if (found.length > rows.length) rows.push(`  … and ${found.length - rows.length} more`);
  throw new UsageError(
    `${found.length} servers ${isGlob(target) ? "match" : "are called"} "${target}". ` +
      `Choose one by its id, or ask them all with "pryem eval --all":\n${rows.join("\n")}`,
  );
}
