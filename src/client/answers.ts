/** Puts a fleet's equal answers together. */
import type { Outcome } from "./fleet.ts";

interface Group {
  ok: boolean;
  text: string;
  servers: { id: string; name: string }[];
}

const { compare } = new Intl.Collator("en", { numeric: true });

export function labelOf({ id, name }: { id: string; name: string }): string {
  return id === name ? id : `${name} ${id}`;
}

function answerOf(outcome: Outcome<string>): string {
  if (outcome.ok) return outcome.value;
  const { code, message, remote } = outcome.error;
  return `${code}: ${remote ? `${remote.name}: ${remote.message}` : message}`;
}

/** Values come first, the commonest at the top, and failures last. */
export function grouped(outcomes: Outcome<string>[]): Group[] {
  const groups = new Map<string, Group>();
  for (const outcome of outcomes.toSorted((a, b) => compare(labelOf(a), labelOf(b)))) {
    const { ok, id, name } = outcome, text = answerOf(outcome), key = `${ok} ${text}`;
    if (!groups.has(key)) groups.set(key, { ok, text, servers: [] });
    groups.get(key)!.servers.push({ id, name });
  }
  return [...groups.values()]
    .sort((a, b) => Number(b.ok) - Number(a.ok) || b.servers.length - a.servers.length);
}
