import { PryemError } from "../protocol/errors.ts";
import { after } from "../protocol/timers.ts";

/** What holds a place in the pool. */
export interface Tenant {
  /** When its last request ended; infinite while one runs. */
  readonly idleSince: number;
  /** Resolves when its process is gone. */
  readonly gone: Promise<unknown>;
  stop(reason: PryemError): void;
}

/** How long a sandbox must have been idle before it gives way to a session that waits. */
const IDLE_MS = 2000;
const LOOK_MS = 250;

/** Bounds how many sandboxes one server runs. None is reused, so none sees another's state. */
export class Pool {
  readonly #size: number;
  readonly #queue: number;
  readonly #tenants = new Set<Tenant>();
  readonly #waiting = new Set<() => void>();
  #cancelLook?: () => void;

  constructor(size: number, queue: number) {
    this.#size = size;
    this.#queue = queue;
  }

  /** Calls `start` as soon as there is room, in the order of asking. */
  admit<T extends Tenant>(start: () => T, signal: AbortSignal): Promise<T> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      if (this.#tenants.size >= this.#size && this.#waiting.size >= this.#queue) {
        throw new PryemError(
          "too-large",
          `All ${this.#size} sandboxes are in use and the queue is full (sandbox.size, ` +
            "sandbox.queue). Try again later.",
        );
      }
      const abort = () => {
        this.#waiting.delete(enter);
        reject(signal.reason);
      };
      const enter = () => {
        this.#waiting.delete(enter);
        signal.removeEventListener("abort", abort);
        try {
          const tenant = start();
          this.#tenants.add(tenant);
          void tenant.gone.then(() => {
            this.#tenants.delete(tenant);
            this.#advance();
          });
          resolve(tenant);
        } catch (error) {
          reject(error);
        }
      };
      signal.addEventListener("abort", abort);
      this.#waiting.add(enter);
      this.#advance();
    });
  }

  #advance(): void {
    for (const enter of this.#waiting) {
      if (this.#tenants.size >= this.#size) break;
      enter();
    }
    if (this.#waiting.size) this.#cancelLook ??= after(LOOK_MS, () => this.#makeRoom());
  }

  #makeRoom(): void {
    this.#cancelLook = undefined;
    const idle = [...this.#tenants].filter(({ idleSince }) => Date.now() - idleSince >= IDLE_MS);
    for (
      const tenant of idle.sort((a, b) => a.idleSince - b.idleSince).slice(0, this.#waiting.size)
    ) {
      const why = "The sandbox was idle, and gave way to another session (sandbox.size).";
      tenant.stop(new PryemError("interrupted", why));
    }
    this.#advance();
  }
}
