import type { Session } from "./session.ts";

/** Every session of this process that can reach live state, oldest first. */
export const sessions: Set<Session> = new Set();

/** Called after a session has come or gone. */
export const watchers: Set<() => void> = new Set();

export function join(session: Session): void {
  sessions.add(session);
  for (const watcher of watchers) watcher();
}

export function leave(session: Session): void {
  if (!sessions.delete(session)) return;
  for (const watcher of watchers) watcher();
}
