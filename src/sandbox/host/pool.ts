import { PryemError } from "../../errors.ts";
import { after } from "../../runtime/timers.ts";

/** What holds a place in the pool. */
export interface PoolMember {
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
  readonly #members = new Set<PoolMember>();
  readonly #waiting = new Set<() => void>();
  #cancelLook?: () => void;

  constructor(size: number, queue: number) {
    this.#size = size;
    this.#queue = queue;
  }

  /** Calls `start` as soon as there is room, in the order of asking. */
  admit<T extends PoolMember>(start: () => T, signal: AbortSignal): Promise<T> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      if (this.#members.size >= this.#size && this.#waiting.size >= this.#queue) {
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
          const member = start();
          this.#members.add(member);
          void member.gone.then(() => {
            this.#members.delete(member);
            this.#advance();
          });
          resolve(member);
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
      if (this.#members.size >= this.#size) break;
      enter();
    }
    if (this.#waiting.size) this.#cancelLook ??= after(LOOK_MS, () => this.#makeRoom());
  }

  #makeRoom(): void {
    this.#cancelLook = undefined;
    const idle = [...this.#members].filter(({ idleSince }) => Date.now() - idleSince >= IDLE_MS);
    for (
      const member of idle.sort((a, b) => a.idleSince - b.idleSince).slice(0, this.#waiting.size)
    ) {
      const why = "The sandbox was idle, and gave way to another session (sandbox.size).";
      member.stop(new PryemError("interrupted", why));
    }
    this.#advance();
  }
}
