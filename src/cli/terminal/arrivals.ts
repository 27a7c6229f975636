/** How long input must be quiet before a statement that could go on is taken as finished. */
export const CONTINUATION_MS = 120;

/** Lets a reader wait briefly for more input. */
export class Arrivals {
  #latest = -Infinity;
  #wake?: () => void;

  /** Milliseconds since input last came. */
  get quiet(): number {
    return performance.now() - this.#latest;
  }

  note(): void {
    this.#latest = performance.now();
    this.#wake?.();
  }

  /** Gives true when input comes, or false once none has come for `ms`. */
  next(ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      // The second timer lets input be read that came while this process was busy.
      const expire = () => timer = setTimeout(resolve, 2, false);
      let timer = ms === Infinity ? undefined : setTimeout(expire, Math.max(0, ms - this.quiet));
      this.#wake = () => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }
}
