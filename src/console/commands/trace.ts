import type { TraceOptions } from "../../diagnostics/tracer.ts";
import { lazy } from "../../runtime/lazy.ts";
import { parseDuration } from "../../text/safe.ts";
import { count, misuse } from "../arguments.ts";
import type { Builtin } from "../command.ts";

const DEFAULT_COUNT = 100;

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
  async run(context) {
    const { flags } = context;
    const { showTrace } = await lazy(() => import("../views/trace.ts"));
    const limit = flags.count === undefined ? DEFAULT_COUNT : count(trace, flags.count);
    const slower = parseDuration(flags.slower ?? "0");
    if (slower === undefined) {
      throw misuse(trace, `${JSON.stringify(flags.slower)} is not a time, such as 50ms.`);
    }
    // Quotes round the whole of it are a shell's habit: a string would always hold.
    const test = flags.if?.replace(/^(["'])((?:(?!\1).)*)\1$/s, "$2");
    const compiled = test &&
      await context.evaluate(`(args, result, error, ms, self) => (${test}\n)`);
    const condition = compiled ? compiled.value as TraceOptions["condition"] : undefined;
    return await showTrace(context, { limit, slower, condition, stack: flags.stack !== undefined });
  },
};
