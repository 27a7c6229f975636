import { clearTimeout, setTimeout } from "node:timers";
import { collectIfCheap } from "../runtime/collect.ts";

/** After a collection, the next waits this many times as long as it took. */
const REST = 10;

/**
 * Knows whether any of some objects is still reachable. No runtime lists the work that is pending
 * in an async context, but all such work holds the context's store: once that is collected, none
 * is left.
 */
export class Pending {
  readonly #refs = new Set<WeakRef<object>>();
  readonly #registry = new FinalizationRegistry<WeakRef<object>>((ref) => this.#drop(ref));
  readonly #onEmpty: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #restUntil = 0;

  constructor(onEmpty: () => void) {
    this.#onEmpty = onEmpty;
  }

  get any(): boolean {
    return this.#refs.size > 0;
  }

  add<T extends object>(object: T): WeakRef<T> {
    const ref = new WeakRef(object);
    this.#refs.add(ref);
    this.#registry.register(object, ref);
    return ref;
  }

  /** Replaces the planned looks with one after each of these pauses, while anything is left. */
  lookAfter([pause, ...later]: number[]): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (pause === undefined || !this.any) return;
    this.#timer = setTimeout(() => {
      const start = performance.now();
      collectIfCheap();
      const end = performance.now();
      this.#restUntil = end + (end - start) * REST;
      for (const ref of this.#refs) {
        if (ref.deref()) break;
        this.#drop(ref);
      }
      this.lookAfter(later);
    }, Math.max(pause, Math.ceil(this.#restUntil - performance.now())));
    this.#timer.unref();
  }

  #drop(ref: WeakRef<object>): void {
    if (!this.#refs.delete(ref) || this.any) return;
    this.lookAfter([]);
    this.#onEmpty();
  }
}
