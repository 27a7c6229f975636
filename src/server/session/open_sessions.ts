import type { OpenSession } from "../service.ts";

/** Every session of this process that can reach live state, oldest first. */
export const sessions: Set<OpenSession> = new Set();

/** Called after a session has come or gone. */
export const watchers: Set<() => void> = new Set();

export function join(session: OpenSession): void {
  sessions.add(session);
  for (const watcher of watchers) watcher();
}

export function leave(session: OpenSession): void {
  if (!sessions.delete(session)) return;
  for (const watcher of watchers) watcher();
}
