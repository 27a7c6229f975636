import { lazy } from "../../runtime/lazy.ts";
import type { Builtin } from "../command.ts";

export const trace: Builtin = {
  name: "trace",
  group: "Diagnose",
  summary: "Show the calls of a method as they happen: arguments, outcome and duration.",
  usage: "OBJ.METHOD",
  help:
    "`Cart#add` traces every instance. It ends after COUNT calls or at Ctrl-C, and puts the very " +
    "same function back. A reference that was taken earlier, such as a registered handler, goes " +
    "round the trace: trace the place where that is kept.",
  flags: {
    count: { short: "n", value: "COUNT", summary: "End after this many calls: 100 unless given." },
    if: {
      value: "EXPR",
      code: true,
      summary:
        "Only calls for which this holds. It sees `args`, `result`, `error`, `ms` and `self`.",
    },
    slower: { value: "TIME", summary: "Only calls that take longer than this, such as 50ms." },
    stack: { summary: "Show where each call came from." },
  },
  complete: "code",
  run: async (context) =>
    await (await lazy(() => import("../../diagnostics/tracer.ts"))).runTrace(context),
};
