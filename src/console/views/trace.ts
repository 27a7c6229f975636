import { traceCalls, type TracedCall, type TraceOptions } from "../../diagnostics/tracer.ts";
import { UsageError } from "../../errors.ts";
import { paint } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { traceTarget } from "../trace_target.ts";
import { brief } from "./brief.ts";

const QUIET = "No call yet. A reference that was taken earlier, such as a registered handler " +
  "or a bound or imported function, goes round the trace: trace the place where that is kept.\n";

function lineOf(call: TracedCall, { args: name, colors }: BuiltinContext): string {
  const { dim, red } = paint(colors);
  const time = dim(call.time.toISOString().slice(11));
  const args = call.args.join(", ") + (call.argumentCount > call.args.length ? ", …" : "");
  const how = call.outcome === "returned" ? "=>" : red(call.outcome);
  const took = dim(`(${duration(call.ms)})`);
  return `${time} ${oneLine(name, 60)}(${args}) ${how} ${call.value} ${took}\n` +
    call.stack.map((each) => `${dim(each)}\n`).join("");
}

export async function showTrace(
  context: BuiltinContext,
  chosen: Pick<TraceOptions, "limit" | "slower" | "condition" | "stack">,
): Promise<string> {
  const { colors, guard, signal } = context, name = oneLine(context.args, 100);
  const calls = chosen.limit === 1 ? "1 call" : `${chosen.limit} calls`;
  const options = { ...chosen, guard, signal, describe: (value: unknown) => brief(value, colors) };
  let started = false;
  try {
    const { where, caveat } = await traceTarget(context);
    await traceCalls(where, options, (event) => {
      switch (event.kind) {
        case "started":
          started = true;
          return context.write(
            `Tracing ${name} for ${calls}. Ctrl-C stops.${caveat ? ` ${caveat}` : ""}\n`,
          );
        case "quiet":
          return context.write(QUIET);
        case "call":
          return context.write(lineOf(event, context));
        case "missed":
          return context.write(
            `… ${event.count} calls were let through unseen, to spare the service\n`,
          );
        case "condition-threw":
          return context.write(`--if threw, which counts as false: ${brief(event.error, false)}\n`);
      }
    });
    return `Traced ${calls}.`;
  } catch (error) {
    if (started || !(error instanceof UsageError)) throw error;
    throw new UsageError(`${name} cannot be traced: ${error.message}.`);
  }
}
