/** `eval` cannot list a closure's variables, so each word of its source file is tried as one. */
import type { Place } from "../../runtime/call_site.ts";
import { readSource } from "../../runtime/source_file.ts";
import { type Binding, Captured, variableOf } from "./binding.ts";

/** Each costs an `eval` or two in the host. In a larger file the nearest words win. */
const MOST_WORDS = 1500;
const WORD = /(?<![\p{ID_Continue}$#]|[^.]\.)[\p{ID_Start}$_][\p{ID_Continue}$]*/gu;
const known = new WeakMap<object, string[]>();

/** The words of a text that could be variables, from those nearest to a line outwards. */
export function wordsRound(text: string, line: number, most = MOST_WORDS): Set<string> {
  const lines = text.split("\n");
  const words = new Set<string>();
  const centre = Math.min(line, lines.length) - 1;
  for (let distance = 0; distance < lines.length; distance++) {
    for (const at of [centre - distance, centre + distance + 1]) {
      for (const [word] of (lines[at] ?? "").matchAll(WORD)) {
        if (words.add(word).size >= most) return words;
      }
    }
  }
  return words;
}

/** The names that a binding made at `place` can see, sorted. None if its file cannot be read. */
export function variablesOf(binding: Binding | Captured, place?: Place): string[] {
  let names = known.get(binding);
  if (names) return names;
  const file = place && readSource(place.file);
  const given = Captured.is(binding) ? binding.knownNames() : [];
  if (!file || "problem" in file) return given.toSorted();
  names = [...new Set([...given, ...wordsRound(file.text, place.line)])].filter((name) =>
    Captured.is(binding) ? binding.variable(name) : variableOf(binding, name)
  ).sort();
  known.set(binding, names);
  return names;
}
