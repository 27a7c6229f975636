import type { Builtin } from "../command.ts";
import { chosenFlow, parkedIds } from "../paused_flows.ts";

export const continueCommand: Builtin = {
  name: "continue",
  group: "Breakpoints",
  summary: "Release a paused flow.",
  usage: "[N]",
  help: "Without a number it releases the flow that you have entered, or the only one.",
  flags: { all: { short: "a", summary: "Release every paused flow." } },
  complete: parkedIds,
  run(context) {
    const all = context.host.parked();
    const flows = context.flags.all !== undefined && all.length
      ? all
      : [chosenFlow(continueCommand, context)];
    for (const flow of flows) flow.release(`released by ${context.user}`);
  },
};
