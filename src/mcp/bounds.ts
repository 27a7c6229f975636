/** Keeps results small enough for a model's context. Sizes are in characters of JSON. */
import type { Output } from "../client/session.ts";

/** For the values or the text of one result, and for the console output beside them. */
export const ROOM = 24_000, OUTPUT_ROOM = 8000;

function pruned(value: unknown, items: number, depth: number): unknown {
  if (typeof value === "string") {
    const left = value.length - 40 - items * 20;
    return left > 0 ? `${value.slice(0, -left).toWellFormed()}… ${left} more characters` : value;
  }
  if (typeof value !== "object" || value === null) return value;
  if (!depth) return "…";
  const prune = (each: unknown) => pruned(each, items, depth - 1);
  if (Array.isArray(value)) {
    const left = value.length - items;
    return [...value.slice(0, items).map(prune), ...left > 0 ? [`… ${left} more items`] : []];
  }
  const entries = Object.entries(value), left = entries.length - items;
  return Object.fromEntries([
    ...entries.slice(0, items).map(([key, each]) => [prune(key), prune(each)]),
    ...left > 0 ? [["…", `${left} more members`]] : [],
  ]);
}

/** Ever fewer items of each collection, and ever fewer levels. */
const STEPS = [[1000, 20], [300, 12], [100, 8], [30, 6], [10, 4], [10, 2], [10, 1], [3, 1]];

/** A JSON value, whole if it fits. Otherwise it keeps its shape, and marks what is left out. */
export function fit(value: unknown, room = ROOM): { value: unknown; truncated: boolean } {
  const fits = (value: unknown) => JSON.stringify(value).length <= room;
  if (fits(value)) return { value, truncated: false };
  for (const [items, depth] of STEPS) {
    const less = pruned(value, items, depth);
    if (fits(less)) return { value: less, truncated: true };
  }
  return { value: pruned(value, 0, 0), truncated: true };
}

/** The start of a text. An escape takes up to six characters, so those count for more. */
export function clip(text: string, room: number): string {
  let kept = text.slice(0, room);
  while (JSON.stringify(kept).length > room + 2) kept = kept.slice(0, kept.length * 0.9);
  const left = text.length - kept.length;
  return left ? `${kept.toWellFormed()}… ${left} more characters` : text;
}

/** Keeps the start of what a request writes, however much that is. */
export function collector(room: number): { onOutput: Output; text(): string } {
  let kept = "", dropped = false;
  return {
    onOutput(text) {
      dropped ||= kept.length + text.length > room;
      kept += text.slice(0, room - kept.length);
    },
    text: () => clip(kept, room) + (dropped ? "\n… the rest is left out" : ""),
  };
}
