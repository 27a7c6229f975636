import { LONGEST_CALL } from "../../diagnostics/call_probe.ts";
import {
  traceCalls,
  type TracedCall,
  type TraceEvent,
  type TraceOptions,
  TraceSummary,
} from "../../diagnostics/tracer.ts";
import { UsageError } from "../../errors.ts";
import { aligned, paint } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { traceTarget } from "../trace_target.ts";
import { brief } from "./brief.ts";

const GOES_ROUND = "A reference that was taken earlier, such as a registered handler " +
  "or a bound or imported function, goes round the trace: trace the place where that is kept.";
const BY_BREAKPOINT = "Calls by every reference are seen, through breakpoints. " +
  `"watch errors" shows what is thrown.`;
const OVERDUE = `was rejected, or still waits after ${duration(LONGEST_CALL)}`;

const calls = (count: number) => count === 1 ? "1 call" : `${count} calls`;

function lineOf(call: TracedCall, { args: name, colors }: BuiltinContext): string {
  const { dim, red } = paint(colors);
  const args = call.args.join(", ") + (call.argumentCount > call.args.length ? ", …" : "");
  const how = {
    returned: call.value === undefined ? "returned" : "=>",
    threw: red("threw"),
    rejected: red("rejected"),
    overdue: red(OVERDUE),
    unseen: "was called, and its end went unseen",
  }[call.outcome];
  const line = [
    dim(call.time.toISOString().slice(11)),
    `${oneLine(name, 60)}(${args})`,
    how,
    call.value,
    call.ms !== undefined && dim(`(${duration(call.ms)})`),
  ];
  return [line.filter(Boolean).join(" "), ...call.stack.map(dim), ""].join("\n");
}

function tableOf({ count, failed, overdue, partial, durations }: TraceSummary): string {
  if (!count) return "No call was counted.";
  const times = [0.5, 0.9, 0.99].map((share) => durations.percentile(share)).concat(durations.most);
  return [
    aligned([
      ["calls", "failed", "p50", "p90", "p99", "max"],
      [`${count}`, `${failed}`, ...times.map((ms) => durations.count ? duration(ms) : "-")],
    ]),
    overdue &&
    `Of these, ${overdue} did not return within ${
      duration(LONGEST_CALL)
    }: rejected, or still waiting.`,
    partial && "This is a sample: further calls were let through unseen, to spare the service.",
    partial && durations.count < count &&
    `The times are those of ${calls(durations.count)}, and leave out slow ones first.`,
  ].filter(Boolean).join("\n");
}

type Chosen = Pick<
  TraceOptions,
  "limit" | "slower" | "condition" | "stack" | "everywhere" | "lasts"
>;

export async function showTrace(
  context: BuiltinContext,
  chosen: Chosen,
  summarize: boolean,
): Promise<string> {
  const { colors, guard, signal, write } = context, name = oneLine(context.args, 100);
  const summary = summarize ? new TraceSummary() : undefined;
  const describe = (value: unknown) => brief(value, colors);
  const ends = [
    chosen.limit < Infinity && calls(chosen.limit),
    chosen.lasts < Infinity && duration(chosen.lasts),
  ].filter(Boolean).join(" or ");
  let started = false, shown = 0, caveat: string | undefined;

  function textOf(event: TraceEvent): string {
    switch (event.kind) {
      case "started": {
        started = true;
        const note = event.probed ? BY_BREAKPOINT : caveat;
        return `Tracing ${name}${ends && ` for ${ends}`}. Ctrl-C stops.${note ? ` ${note}` : ""}\n`;
      }
      case "widened":
        return `No call has come by this name yet. ${BY_BREAKPOINT}\n`;
      case "quiet":
        return `No call yet.${event.probed ? "" : ` ${GOES_ROUND}`}\n`;
      case "call":
        shown++;
        return lineOf(event, context);
      case "missed":
        return `… ${
          event.count ?? "further"
        } calls were let through unseen, to spare the service\n`;
      case "condition-threw":
        return `--if threw, which counts as false: ${brief(event.error, false)}\n`;
    }
  }

  // Ctrl-C ends the request as soon as its listeners have run, so the table cannot wait.
  const onAbort = () => summary && started && write(`${tableOf(summary)}\n`);
  signal.addEventListener("abort", onAbort);
  try {
    const target = await traceTarget(context);
    caveat = target.caveat;
    const options = { ...chosen, guard, signal, describe, summary };
    await traceCalls(target.where, options, (event) => write(textOf(event)));
    return summary ? tableOf(summary) : `Traced ${calls(shown)}.`;
  } catch (error) {
    if (started || !(error instanceof UsageError)) throw error;
    throw new UsageError(`${name} cannot be traced: ${error.message}.`);
  } finally {
    signal.removeEventListener("abort", onAbort);
  }
}
