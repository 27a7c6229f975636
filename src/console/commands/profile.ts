import { lazy } from "../../runtime/lazy.ts";
import type { Builtin } from "../command.ts";

export const profile: Builtin = {
  name: "profile",
  group: "Diagnose",
  summary: "Sample the CPU for a time (5s unless given), and list the hottest functions.",
  usage: "[TIME]",
  flags: {
    output: {
      short: "o",
      value: "FILE",
      summary:
        "Also save it on your machine: as a flame graph if FILE ends in .html, or else as a .cpuprofile.",
    },
  },
  download: ({ flags }) => flags.output,
  run: async (context) =>
    await (await lazy(() => import("../../diagnostics/profiler.ts"))).runProfile(context),
};
