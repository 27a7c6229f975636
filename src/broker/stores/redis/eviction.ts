import { PryemError } from "../../../errors.ts";
import type { Log } from "../../../text/log.ts";

/** How long after an eviction a missing listing is put down to it. */
const RECENT = 60_000;
const FIX =
  "Set its maxmemory-policy to noeviction, raise its maxmemory, or give pryem a Redis of its own.";

/** Watches Redis's count of evicted keys, since an eviction leaves no other trace. */
export class EvictionWatch {
  readonly #shown: string;
  readonly #log: Log;
  #count?: number;
  #at = -Infinity;

  constructor(shown: string, log: Log) {
    this.#shown = shown;
    this.#log = log;
  }

  /** Whether Redis has lately evicted keys, be they pryem's or not. Unknown without INFO. */
  get recent(): boolean | undefined {
    return this.#count === undefined ? undefined : performance.now() - this.#at < RECENT;
  }

  /** The next count may be that of another process. */
  reset(): void {
    this.#count = undefined;
  }

  /** Takes the text of INFO, and gives whether keys were evicted since the last one. */
  note(info: string): boolean {
    const found = /^evicted_keys:(\d+)/m.exec(info);
    if (!found) return false;
    const count = Number(found[1]), grown = count > (this.#count ?? count);
    this.#count = count;
    if (!grown) return false;
    if (!this.recent) {
      this.#log(
        "warn",
        `Redis at ${this.#shown} is evicting keys, so servers may go missing. ${FIX}`,
      );
    }
    this.#at = performance.now();
    return true;
  }

  /** What a client is told in place of an answer that may be wrong. */
  error(): PryemError {
    const what = this.recent ? "is evicting keys" : "has lost keys, probably to eviction";
    return new PryemError(
      "connect",
      `The broker's Redis ${what}, so servers may be missing. ${FIX}`,
    );
  }
}
