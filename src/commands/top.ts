import { lazy } from "../protocol/lazy.ts";
import type { Builtin } from "./command.ts";

export const top: Builtin = {
  name: "top",
  group: "Diagnose",
  summary: "Watch CPU, event-loop delay, memory and open handles.",
  help: "Press q to leave. From a pipe it prints one sample.",
  run: async (bench) => await (await lazy(() => import("./diagnostics/top_view.ts"))).runTop(bench),
};
