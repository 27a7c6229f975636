import type { OpenSession } from "../service.ts";

/** Every session of this process that can reach live state, oldest first. */
export const sessions: Set<OpenSession> = new Set();

/** Those that may enter a paused flow. */
export const operators: Set<OpenSession> = new Set();

/** Called after an operator has come or gone. */
export const watchers: Set<() => void> = new Set();

export function join(session: OpenSession): void {
  sessions.add(session);
  if (session.info.role !== "operator") return;
  operators.add(session);
  for (const watcher of watchers) watcher();
}

export function leave(session: OpenSession): void {
  sessions.delete(session);
  if (!operators.delete(session)) return;
  for (const watcher of watchers) watcher();
}
