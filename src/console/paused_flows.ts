/** Names and chooses the flows that wait in `pry()`. */
import { UsageError } from "../errors.ts";
import { oneLine } from "../text/safe.ts";
import { count } from "./arguments.ts";
import type { Builtin, BuiltinContext } from "./command.ts";
import type { Parked } from "./host.ts";

export const NONE_PAUSED = "No flow is paused.";

/** Such as `checkout at shop.ts:12`. */
export function whereParked({ label, captured: { where } }: Parked): string {
  const place = where ? `at ${where.file.replace(/^.*[\\/]/, "")}:${where.line}` : "";
  return oneLine([label, place].filter(Boolean).join(" "), 200);
}

export function parkedIds({ host }: BuiltinContext): string[] {
  return host.parked().map(({ id }) => String(id));
}

/** The flow that a command's argument names. Without one: the one entered, or the only one. */
export function chosenFlow(command: Builtin, context: BuiltinContext): Parked {
  const all = context.host.parked();
  const id = context.args ? count(command, context.args.replace(/^#/, "")) : undefined;
  const entered = context.scope.entered.map((value) => all.find((flow) => flow.captured === value));
  const flow = id
    ? all.find((each) => each.id === id)
    : entered.findLast(Boolean) ?? (all.length === 1 ? all[0] : undefined);
  if (flow) return flow;
  if (!all.length) throw new UsageError(NONE_PAUSED);
  const problem = id ? `Flow ${id} is not paused.` : "Say which flow.";
  throw new UsageError(`${problem} Paused now: ${parkedIds(context).join(", ")}.`);
}
