import { lazy } from "../../runtime/lazy.ts";
import type { Builtin } from "../command.ts";

export const closure: Builtin = {
  name: "closure",
  group: "Diagnose",
  summary: "Show the variables that a function has captured, and make them `_`.",
  usage: "EXPR",
  help: "For an object, it does the same with the `#private` fields. " +
    "`_` is a copy: the objects in it are the live ones, but assigning to `_.name` does not " +
    "change the variable. Bun cannot do this.",
  complete: "code",
  run: async (context) =>
    await (await lazy(() => import("../views/closure.ts"))).showClosure(context),
};
