/** What every op is given. */
import type { OpenOptions } from "../../client/connect.ts";
import { UsageError } from "../../errors.ts";
import type { ConsoleInput, Op, Ops } from "../api.ts";
import type { Fleet } from "../fleet.ts";

export interface Call<O extends Op> {
  /** Unchecked, as the page sent them. */
  params: Partial<Record<keyof Ops[O]["params"], unknown>>;
  fleet: Fleet;
  /** For reaching a server. Its signal aborts when the request is cancelled or the page goes. */
  options: OpenOptions & { signal: AbortSignal; stretch?: number };
  emit(event: Ops[O]["event"]): void;
  /** Resolves once the page has taken what was sent. */
  drained(): Promise<void>;
  onInput?(input: ConsoleInput): void;
}

export function wholeNumber(name: string, value: unknown, most: number): number {
  if (typeof value === "number" && Number.isInteger(value) && value > 0 && value <= most) {
    return value;
  }
  throw new UsageError(`"${name}" must be a whole number from 1 to ${most}.`);
}
