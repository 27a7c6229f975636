import { aligned } from "../../text/layout.ts";
import type { Builtin } from "../command.ts";
import { labelOf } from "../label.ts";

export const nesting: Builtin = {
  name: "nesting",
  observers: true,
  group: "Navigate",
  summary: "List the levels that cd has entered, from the top.",
  run: ({ scope: { entered, options }, guard }) =>
    aligned(
      guard(() => [options.target, ...entered].map(labelOf)).map((label, depth) => [
        depth === entered.length ? "=>" : "",
        String(depth),
        depth ? label : `${label} (top)`,
      ]),
    ),
};
