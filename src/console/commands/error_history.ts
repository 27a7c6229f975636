import { aligned, clock } from "../../text/layout.ts";
import { oneLine } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";
import { NO_ERRORS } from "../host.ts";

export const errorHistory: Builtin = {
  name: "error-history",
  observers: true,
  group: "Service",
  summary: "List the recorded errors, oldest first.",
  help: "The number is the error's index in `lastErrors()`. Where a row is marked `binding`, " +
    "`cd lastErrors()[N].binding` enters the variables of the failing call.",
  run: ({ host }) =>
    aligned(
      host.errors().map(({ time, name, message, binding }, index) => [
        String(index),
        clock(time),
        `${oneLine(name, 100)}: ${oneLine(message, 200)}${binding ? "  [binding]" : ""}`,
      ]),
    ) || NO_ERRORS,
};
