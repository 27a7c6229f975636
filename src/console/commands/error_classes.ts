import { aligned } from "../../text/layout.ts";
import { oneLine } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";
import { NO_ERRORS } from "../host.ts";

export const errorClasses: Builtin = {
  name: "error-classes",
  observers: true,
  group: "Service",
  summary: "Count the errors recorded since the start, by class.",
  run: ({ host }) =>
    aligned(
      [...host.errorClasses()].sort((a, b) => b[1] - a[1])
        .map(([name, count]) => [oneLine(name, 100), String(count)]),
    ) || NO_ERRORS,
};
