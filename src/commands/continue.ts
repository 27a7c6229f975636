import type { Builtin } from "./command.ts";
import { chosenFlow, parkedIds } from "./paused.ts";

export const continueCommand: Builtin = {
  name: "continue",
  group: "Breakpoints",
  summary: "Release a paused flow.",
  usage: "[N]",
  help: "Without a number it releases the flow that you have entered, or the only one.",
  flags: { all: { short: "a", summary: "Release every paused flow." } },
  complete: parkedIds,
  run(bench) {
    const all = bench.host.parked();
    const flows = bench.flags.all !== undefined && all.length
      ? all
      : [chosenFlow(continueCommand, bench)];
    for (const flow of flows) flow.release(`released by ${bench.user}`);
  },
};
