import {
  traceCalls,
  type TracedCall,
  type TraceOptions,
  type TraceTarget,
} from "../../diagnostics/tracer.ts";
import { UsageError } from "../../errors.ts";
import { own } from "../../eval/print/reflect.ts";
import { IDENTIFIER } from "../../eval/scope/binding.ts";
import { paint } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { brief } from "./brief.ts";

const MEMBER =
  /^(.*[^.?])(?:(\??\.#?|#)([\p{ID_Start}$_][\p{ID_Continue}$]*)|\[(["']?)([^"'\]]+)\4\])$/su;

async function whereIs(context: BuiltinContext): Promise<TraceTarget> {
  const { args, scope } = context;
  if (IDENTIFIER.test(args)) {
    if (scope.declared.has(args)) {
      throw new UsageError("it is only this session's name for it. Write obj.method");
    }
    const place = context.guard(() => scope.find(args)) ?? { holder: globalThis };
    return "variable" in place ? place : { holder: place.holder, key: args };
  }
  const [, left, joint, name, , index] = MEMBER.exec(args) ?? [];
  if (!left) throw new UsageError("name the method without calling it, as in cart.add");
  if (joint?.endsWith(".#")) throw new UsageError("a #private method cannot be replaced");
  const { value } = await context.evaluate(left);
  const holder = joint === "#" && typeof value === "function" ? own(value, "prototype") : value;
  return { holder, key: name ?? index };
}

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
    await traceCalls(await whereIs(context), options, (event) => {
      switch (event.kind) {
        case "started":
          started = true;
          return context.write(`Tracing ${name} for ${calls}. Ctrl-C stops.\n`);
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
