/** Durations fall in buckets that are each 4% wider than the last, from 1 µs to about an hour. */
const LEAST = 0.001, STEP = Math.log(1.04), BUCKETS = 560;

/** Percentiles of any number of durations in ms, in a fixed amount of memory. */
export class Durations {
  readonly #buckets = new Uint32Array(BUCKETS);
  count = 0;
  most = 0;

  add(ms: number): void {
    this.count++;
    this.most = Math.max(this.most, ms);
    this.#buckets[Math.min(BUCKETS - 1, Math.log(Math.max(1, ms / LEAST)) / STEP | 0)]++;
  }

  /** Within 2%. `share` is such as 0.99. */
  percentile(share: number): number {
    let left = Math.ceil(this.count * share);
    const at = this.#buckets.findIndex((held) => (left -= held) <= 0);
    return Math.min(this.most, LEAST * Math.exp((at + 0.5) * STEP));
  }
}
