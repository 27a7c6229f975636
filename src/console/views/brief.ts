import { print } from "../../eval/print/mod.ts";

/** A value on one line of at most `room` characters. None of the service's code runs for it. */
export function brief(value: unknown, colors: boolean, room = 300): string {
  const options = {
    bytes: 4 * room + 600,
    width: 1e6,
    depth: 2,
    entries: 8,
    time: 25,
    custom: false,
  };
  const line = (colors: boolean) =>
    // An error's own fields open on the last line of its stack.
    print(value, { ...options, colors }).replace(/\n\s+at .*?( \{)?$/gm, "$1").replace(
      /\n\s*/g,
      " ",
    );
  const plain = line(false);
  return plain.length > room
    ? `${plain.slice(0, room - 1).toWellFormed()}…`
    : colors
    ? line(true)
    : plain;
}
