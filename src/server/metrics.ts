import { wrong } from "../settings.ts";

/** Named numbers of this process, shown at the prompt and at the broker. */
export interface Metrics {
  /** Raises a metric, which starts at 0, and gives its new value. */
  add(name: string, amount?: number): number;
  /** Lowers a metric, which starts at 0, and gives its new value. */
  reduce(name: string, amount?: number): number;
  /** Sets a metric, and gives the value. */
  set(name: string, value: number): number;
  /** A metric's value; 0 if it was never set. */
  get(name: string): number;
  /** Keeps the greatest value that it was given, and gives that. */
  maximum(name: string, value: number): number;
  /** Keeps the least value that it was given, and gives that. */
  minimum(name: string, value: number): number;
  /** A copy of all of them. */
  list(): Record<string, number>;
}

const values = new Map<string, number>();

function update(name: string, given: number, next: (old: number | undefined) => number): number {
  if (typeof given !== "number") {
    throw wrong(`The value for the metric "${name}"`, given, "a number");
  }
  // NaN would spoil the metric for good, and a throw would fail the request that measured it.
  if (!Number.isNaN(given)) values.set(String(name), next(values.get(String(name))));
  return metrics.get(name);
}

/**
 * The metrics of this process.
 *
 * @example
 * ```ts
 * import { metrics } from "@pryem/server";
 *
 * metrics.add("orders");
 * metrics.maximum("slowest-ms", 140);
 * ```
 */
export const metrics: Metrics = {
  add: (name, amount = 1) => update(name, amount, (old = 0) => old + amount),
  reduce: (name, amount = 1) => update(name, amount, (old = 0) => old - amount),
  set: (name, value) => update(name, value, () => value),
  get: (name) => values.get(String(name)) ?? 0,
  maximum: (name, value) => update(name, value, (old = value) => Math.max(old, value)),
  minimum: (name, value) => update(name, value, (old = value) => Math.min(old, value)),
  list: () => Object.fromEntries(values),
};
