import { setTimeout } from "node:timers";

/** How many errors are shown in full before the rest of a period's are only counted. */
const SHOWN = 5;
/** In ms. A flood that goes on is summed up ever more rarely, so that it cannot fill a log. */
const FIRST_PERIOD = 1000;
const LONGEST_PERIOD = 60_000;

export interface LateErrorOutput {
  show(error: unknown): void;
  /** Says how many errors were not shown, and gives the last of them. */
  sumUp(count: number, last: unknown): void;
}

/**
 * Shows a few errors and counts the rest. Describing one costs far more than throwing it, so a loop
 * of failures would otherwise hold the service for many times as long as it ran.
 */
export function throttleErrors(output: LateErrorOutput): (error: unknown) => void {
  let left = SHOWN;
  let counted = 0;
  let last: unknown;

  function endPeriodAfter(ms: number): void {
    setTimeout(() => {
      if (!counted) return void (left = SHOWN);
      const [count, error] = [counted, last];
      [counted, last, left] = [0, undefined, 0];
      endPeriodAfter(Math.min(2 * ms, LONGEST_PERIOD));
      try {
        output.sumUp(count, error);
      } catch {
        // A throw from this timer would end the service.
      }
    }, ms).unref();
  }

  return (error) => {
    if (left === SHOWN) endPeriodAfter(FIRST_PERIOD);
    if (left > 0) {
      left--;
      return output.show(error);
    }
    counted++;
    last = error;
  };
}
