import type { TraceOptions } from "../../diagnostics/tracer.ts";
import { lazy } from "../../runtime/lazy.ts";
import { misuse, time, unquoteCode } from "../arguments.ts";
import type { Builtin } from "../command.ts";
import { extentFlags, extentOf } from "../extent.ts";

export const trace: Builtin = {
  name: "trace",
  group: "Diagnose",
  summary: "Show the calls of a method as they happen: arguments, outcome and duration.",
  usage: "OBJ.METHOD",
  help:
    "`Cart#add` traces every instance. It ends after COUNT calls or at Ctrl-C, and puts the very " +
    "same function back. Where it cannot be replaced, or no call comes by that name in the first " +
    "second, breakpoints see the calls by every reference, such as a registered handler's. " +
    "Bun has no breakpoints. `cd-module` brings a module's functions into reach.",
  flags: {
    ...extentFlags("calls"),
    if: {
      value: "EXPR",
      code: true,
      summary:
        "Only calls for which this holds. It sees `args`, `result`, `error`, `ms` and `self`.",
    },
    slower: { value: "TIME", summary: "Only calls that take longer than this, such as 50ms." },
    stack: { summary: "Show where each call came from." },
    summary: { summary: "Show only counts and percentiles, at the end or at Ctrl-C." },
    everywhere: {
      summary: "Set the breakpoints at once, for a function that is called in both ways.",
    },
  },
  complete: "code",
  async run(context) {
    const { flags } = context;
    const { showTrace } = await lazy(() => import("../views/trace.ts"));
    const { limit, lasts, summary } = extentOf(trace, context), stack = flags.stack !== undefined;
    if (summary && stack) throw misuse(trace, "--summary shows no single call, and so no --stack.");
    const slower = time(trace, flags.slower ?? "0"), everywhere = flags.everywhere !== undefined;
    const test = flags.if && unquoteCode(flags.if);
    const compiled = test &&
      await context.evaluate(`(args, result, error, ms, self) => (${test}\n)`);
    const condition = compiled ? compiled.value as TraceOptions["condition"] : undefined;
    return await showTrace(
      context,
      { limit, lasts, slower, condition, stack, everywhere },
      summary,
    );
  },
};
