import { PryemError } from "../../errors.ts";
import { abortable, rest } from "../../runtime/timers.ts";
import { isOutOfDescriptors } from "../../runtime/descriptors.ts";

const FREE_FAILURES = 3;
const FIRST_WAIT = 250;
const LONGEST_WAIT = 4000;
/** A try that would queue for longer is refused, while its handshake has time left to say why. */
const LONGEST_QUEUE = 8000;
const MEMORY = 10 * 60_000;
const MAX_ADDRESSES = 10_000;

interface History {
  failures: number;
  failedAt: number;
  queued: number;
  /** Ends when the latest try has. */
  turn: Promise<unknown>;
}

/** One machine usually has a whole IPv6 /64 to itself. */
function networkOf(address: string): string {
  const [head, tail] = address.split("::").map((part) => part.split(":").filter(Boolean));
  const zeros = tail ? Array(Math.max(0, 8 - head.length - tail.length)).fill("0") : [];
  return [...head, ...zeros, ...tail ?? []].slice(0, 4).join(":");
}

function waitOf({ failures }: History): number {
  const over = failures - FREE_FAILURES;
  return over < 0 ? 0 : Math.min(FIRST_WAIT * 2 ** over, LONGEST_WAIT);
}

/** Slows down the tries of an address that keeps failing, however many connections it opens. */
export class Backoff {
  readonly #histories = new Map<string, History>();

  #of(address: string): History {
    const key = networkOf(address);
    const history = this.#histories.get(key) ??
      { failures: 0, failedAt: 0, queued: 0, turn: Promise.resolve() };
    if (Date.now() - history.failedAt > MEMORY) history.failures = 0;
    this.#histories.delete(key);
    this.#histories.set(key, history);
    if (this.#histories.size > MAX_ADDRESSES) {
      this.#histories.delete(this.#histories.keys().next().value!);
    }
    return history;
  }

  /** Runs `attempt` after the address's earlier ones, and after its wait. Nothing is a failure. */
  attempt<T>(address: string, signal: AbortSignal, attempt: () => T | Promise<T>): Promise<T> {
    const history = this.#of(address);
    if (history.queued * waitOf(history) > LONGEST_QUEUE) {
      const why = "Too many failed logins from this address. Try again in a few seconds.";
      return Promise.reject(new PryemError("auth", why));
    }
    history.queued++;
    const outcome = history.turn.then(async () => {
      const wait = waitOf(history);
      const left = Math.min(wait, history.failedAt + wait - Date.now());
      if (left > 0) await rest(left, signal);
      signal.throwIfAborted();
      let failed = true;
      try {
        const result = await abortable(Promise.resolve(attempt()), signal);
        failed = !result;
        return result;
      } catch (error) {
        // Nothing was checked, so nothing was guessed.
        failed = !isOutOfDescriptors(error);
        throw error;
      } finally {
        if (failed) [history.failures, history.failedAt] = [history.failures + 1, Date.now()];
      }
    });
    history.turn = outcome.catch(() => {}).then(() => history.queued--);
    return outcome;
  }
}
