import { clearTimeout, setTimeout } from "node:timers";
import { collectIfCheap } from "../../runtime/collect.ts";

/** After a collection, the next waits this many times as long as it took. */
const REST = 10;

/**
 * Knows whether any work is pending. No runtime lists the work of an async context, but all of it
 * holds the context's store, and every store holds one anchor: once that is collected, none is left.
 */
export class Pending {
  #anchor?: WeakRef<object>;
  readonly #registry = new FinalizationRegistry<undefined>(() => this.#look());
  readonly #onEmpty: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #restUntil = 0;

  constructor(onEmpty: () => void) {
    this.#onEmpty = onEmpty;
  }

  /** What a store must hold to count as pending. */
  anchor(): object {
    let anchor = this.#anchor?.deref();
    if (anchor) return anchor;
    this.#anchor = new WeakRef(anchor = {});
    this.#registry.register(anchor, undefined);
    return anchor;
  }

  /** Replaces the planned looks with one after each of these pauses, while anything is left. */
  lookAfter([pause, ...later]: number[]): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (pause === undefined || !this.#anchor) return;
    this.#timer = setTimeout(() => {
      const start = performance.now();
      collectIfCheap();
      const end = performance.now();
      this.#restUntil = end + (end - start) * REST;
      this.#look();
      this.lookAfter(later);
    }, Math.max(pause, Math.ceil(this.#restUntil - performance.now())));
    this.#timer.unref();
  }

  #look(): void {
    if (!this.#anchor || this.#anchor.deref()) return;
    this.#anchor = undefined;
    this.lookAfter([]);
    this.#onEmpty();
  }
}
