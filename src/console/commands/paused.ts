import { aligned } from "../../text/layout.ts";
import { duration } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";
import { NONE_PAUSED, whereParked } from "../paused_flows.ts";

export const paused: Builtin = {
  name: "paused",
  group: "Breakpoints",
  summary: "List the flows that wait in pry().",
  run: ({ host }) =>
    aligned(
      host.parked().map((flow) => [
        String(flow.id),
        whereParked(flow),
        `paused for ${duration(Date.now() - flow.since)}`,
        `goes on in ${duration(Math.max(0, flow.until - Date.now()))}`,
      ]),
    ) || NONE_PAUSED,
};
