import { forbidden } from "../../eval/observer/forbidden.ts";
import { lazy } from "../../runtime/lazy.ts";
import { parseDuration } from "../../text/safe.ts";
import { misuse } from "../arguments.ts";
import type { Builtin } from "../command.ts";
import { needTime } from "../extent.ts";

export const profile: Builtin = {
  name: "profile",
  observers: true,
  group: "Diagnose",
  summary: "Sample the CPU for a time (5s unless given), and list the hottest functions.",
  usage: "[TIME]",
  flags: {
    heap: { summary: "Sample allocations instead, and list the functions whose memory stays." },
    force: { summary: "With --heap, go ahead although the heap is large." },
    output: {
      short: "o",
      value: "FILE",
      summary:
        "Also save it on your machine: as a flame graph if FILE ends in .html, or else as a .cpuprofile or .heapprofile.",
    },
  },
  download: ({ flags }) => flags.output,
  async run(context) {
    const { args } = context;
    if (context.observer && context.flags.force !== undefined) {
      throw forbidden("use --force, which may stall the service");
    }
    const { LONGEST } = await lazy(() => import("../../diagnostics/profiler.ts"));
    const ms = parseDuration(args || "5s");
    if (!ms || ms > LONGEST) {
      throw misuse(profile, `${JSON.stringify(args)} is not a time from 1ms to 5m.`);
    }
    needTime(context, ms);
    const views = await lazy(() => import("../views/profile.ts"));
    return await (context.flags.heap === undefined ? views.showProfile : views.showHeapProfile)(
      context,
      ms,
    );
  },
};
