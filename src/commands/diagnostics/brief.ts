import { print } from "../../eval/print.ts";

/** A value on one short line. None of the service's code runs for it. */
export function brief(value: unknown, colors: boolean, bytes = 400): string {
  const options = { colors, bytes, width: 1e6, depth: 2, entries: 8, time: 25, custom: false };
  return print(value, options).replace(/\n\s+at .*/g, "").replace(/\n\s*/g, " ");
}
