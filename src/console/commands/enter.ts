import type { Builtin } from "../command.ts";
import { chosenFlow, parkedIds, whereParked } from "../paused_flows.ts";

export const enter: Builtin = {
  name: "enter",
  group: "Breakpoints",
  summary: "Open the variables of a paused flow.",
  usage: "[N]",
  help: "They can be read and assigned. `cd ..` leaves the flow paused; `continue` releases it.",
  complete: parkedIds,
  run(context) {
    const flow = chosenFlow(enter, context);
    if (context.scope.entered.at(-1) !== flow.captured) context.scope.entered.push(flow.captured);
    return `In flow ${flow.id}, ${
      whereParked(flow)
    }. "whereami" shows the source, "continue" releases it.`;
  },
};
