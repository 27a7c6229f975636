import { lazy } from "../../runtime/lazy.ts";
import type { Builtin } from "../command.ts";

export const top: Builtin = {
  name: "top",
  observers: true,
  group: "Diagnose",
  summary: "Watch CPU, event-loop delay, memory and open handles.",
  help: "Press q to leave. From a pipe it prints one sample.",
  run: async (context) => await (await lazy(() => import("../views/top.ts"))).showTop(context),
};
