import type { Workbench } from "./command.ts";

/** What could stand in place of `text.slice(start)`. */
export function complete(
  _bench: Workbench,
  text: string,
): Promise<{ candidates: string[]; start: number }> {
  return Promise.resolve({ candidates: [], start: text.length });
}
