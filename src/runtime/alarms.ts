import { after } from "./timers.ts";

// Taken now, so that a host's fake clock does not reach pryem's own.
const now = performance.now.bind(performance);

interface Alarm {
  readonly at: number;
  readonly job: () => void;
}

/**
 * Many timeouts on one timer. Nearly all are cancelled long before their time, and making and
 * clearing a timer for each would be a good part of what a short request costs.
 */
export class Alarms {
  readonly #waiting = new Set<Alarm>();
  #next = Infinity;
  #cancel?: () => void;

  /** Calls `job` after `ms` without keeping the process alive. Returns what cancels it. */
  after(ms: number, job: () => void): () => void {
    const alarm = { at: now() + ms, job };
    this.#waiting.add(alarm);
    this.#wakeBy(alarm.at);
    return () => void this.#waiting.delete(alarm);
  }

  /** Cancels them all, and any that are set later. */
  close(): void {
    this.#waiting.clear();
    this.#cancel?.();
    this.#next = -Infinity;
  }

  #wakeBy(at: number): void {
    if (at >= this.#next) return;
    this.#cancel?.();
    this.#next = at;
    this.#cancel = after(Math.max(1, Math.ceil(at - now())), () => this.#ring());
  }

  #ring(): void {
    const time = now(), waiting = [...this.#waiting];
    this.#next = Infinity;
    this.#wakeBy(waiting.reduce((next, { at }) => at > time ? Math.min(next, at) : next, Infinity));
    for (const alarm of waiting) if (alarm.at <= time && this.#waiting.delete(alarm)) alarm.job();
  }
}
