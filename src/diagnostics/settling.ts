import { performance } from "node:perf_hooks";
import { asHost } from "../eval/output/attribution.ts";
import { after } from "../runtime/timers.ts";
import { peekPromise, type PromiseState } from "../runtime/peek.ts";

const MAX_WATCHED = 500;

interface Watch {
  promise: Promise<unknown>;
  since: number;
  /** When to look next: after a twentieth of its age, so that old ones cost little. */
  due: number;
  settled(outcome: PromiseState, at: number): void;
}

/**
 * Learns how promises end by looking at them. A `then` would mark a rejection as handled, and a
 * promise derived for the caller would not be the one that the method made.
 */
export class Settling {
  readonly #watches = new Set<Watch>();
  readonly #charge: (job: () => void) => void;
  #cancel?: () => void;

  /** `charge` runs each round of looks. */
  constructor(charge: (job: () => void) => void) {
    this.#charge = charge;
  }

  /** Gives false if too many are pending. */
  watch(promise: Promise<unknown>, settled: Watch["settled"]): boolean {
    if (this.#watches.size >= MAX_WATCHED) return false;
    const since = performance.now(), watch = { promise, since, due: since, settled };
    this.#watches.add(watch);
    this.#look(watch, since);
    this.#schedule();
    return true;
  }

  #schedule(): void {
    if (!this.#watches.size) return;
    this.#cancel ??= asHost(() =>
      after(1, () => {
        this.#cancel = undefined;
        const now = performance.now();
        this.#charge(() =>
          this.#watches.forEach((watch) => watch.due <= now && this.#look(watch, now))
        );
        this.#schedule();
      })
    );
  }

  #look(watch: Watch, now: number): void {
    const outcome = peekPromise(watch.promise, 200);
    if (outcome.state === "pending") return void (watch.due = now + (now - watch.since) / 20);
    this.#watches.delete(watch);
    if (outcome.state !== "fulfilled" || outcome.text === undefined) {
      return watch.settled(outcome, now);
    }
    // Node shows a primitive only as text. By now a `then` can change nothing.
    void watch.promise.then((value) =>
      this.#charge(() => watch.settled({ state: "fulfilled", value }, now))
    );
  }

  close(): void {
    this.#cancel?.();
    this.#watches.clear();
  }
}
