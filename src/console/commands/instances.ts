import { lazy } from "../../runtime/lazy.ts";
import type { Builtin } from "../command.ts";

export const instances: Builtin = {
  name: "instances",
  group: "Diagnose",
  summary: "Find the live objects of a class, and make them `_`.",
  usage: "CLASS",
  help:
    "The name is enough: the class need not be in scope. The service pauses while the heap is " +
    "searched. `_` holds the first 1,000. Bun cannot do this.",
  flags: { force: { summary: "Search although the heap is large." } },
  complete: "code",
  run: async (context) =>
    await (await lazy(() => import("../views/instances.ts"))).showInstances(context),
};
