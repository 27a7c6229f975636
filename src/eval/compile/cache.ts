/** The inputs that were compiled last, so that one which comes again costs less. */
import type { Scope } from "../scope/scope.ts";
import type { Compiled } from "./compile.ts";

/** These bound all sessions together, so that many of them cannot add up to a burden. */
const MOST_ENTRIES = 128;
const MOST_CHARACTERS = 500_000;
/** One input may not push most others out. */
const LARGEST = MOST_CHARACTERS / 10;

interface Entry {
  readonly home: Map<string, Entry>;
  readonly compiled: Compiled;
  readonly filename: string | undefined;
}

/** The one that was used longest ago comes first. */
const entries = new Set<Entry>();
let characters = 0;

function sizeOf({ compiled: { input }, filename = "" }: Entry): number {
  return input.typed.length + input.code.length + filename.length;
}

function drop(entry: Entry): void {
  entries.delete(entry);
  entry.home.delete(entry.compiled.input.typed);
  characters -= sizeOf(entry);
}

/** A session finds only its own entries. Otherwise the clock would tell what others have typed. */
const homes = new WeakMap<Scope, Entry["home"]>();

/** What the session has compiled from this text and file name, if that is still kept. */
export function cached(scope: Scope, typed: string, filename?: string): Compiled | undefined {
  const entry = homes.get(scope)?.get(typed);
  if (!entry || entry.filename !== filename) return undefined;
  entries.delete(entry);
  entries.add(entry);
  return entry.compiled;
}

function newHome(scope: Scope): Entry["home"] {
  const home = new Map<string, Entry>();
  homes.set(scope, home);
  scope.onClose = () => home.forEach(drop);
  return home;
}

/** Keeps an input until the session closes, or newer ones take its place. */
export function cache(scope: Scope, compiled: Compiled, filename?: string): void {
  const home = homes.get(scope) ?? newHome(scope), entry = { home, compiled, filename };
  // The engine would hand each run the template objects of the first.
  if (scope.closed || compiled.rewritten.tagsTemplate || sizeOf(entry) > LARGEST) return;
  const { typed } = compiled.input, old = home.get(typed);
  if (old) drop(old);
  home.set(typed, entry);
  entries.add(entry);
  characters += sizeOf(entry);
  for (const oldest of entries) {
    if (entries.size <= MOST_ENTRIES && characters <= MOST_CHARACTERS) break;
    drop(oldest);
  }
}
