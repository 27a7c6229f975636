import { lazy } from "../../runtime/lazy.ts";
import type { Builtin } from "../command.ts";
import { moveTo } from "./cd.ts";

export const cdModule: Builtin = {
  name: "cd-module",
  group: "Navigate",
  summary: "Enter a loaded module, so that its top-level variables are plain names.",
  usage: "FILE",
  help: "FILE is any unambiguous end of a path that `show-modules` gives. An assignment either " +
    "reaches the running code or is refused. `ls` lists the variables, and `cd ..` leaves. " +
    "Bun cannot do this.",
  async run(context) {
    const { openModule } = await lazy(() => import("../views/modules.ts"));
    const { module, text } = await openModule(context);
    moveTo(context.scope, [...context.scope.entered, module]);
    return text;
  },
};
