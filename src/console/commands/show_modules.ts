import { lazy } from "../../runtime/lazy.ts";
import { patternOf } from "../arguments.ts";
import type { Builtin } from "../command.ts";

export const showModules: Builtin = {
  name: "show-modules",
  group: "Navigate",
  summary: "List the application's own modules, which `cd-module` enters.",
  help: "The application is what lies outside `node_modules`. If the main module lies in a " +
    "package, that package and those named after it count too. Bun cannot do this.",
  flags: {
    grep: {
      short: "g",
      value: "PATTERN",
      summary: "The loaded files whose paths match this regular expression, libraries included.",
    },
  },
  async run(context) {
    const { grep } = context.flags;
    const pattern = grep === undefined ? undefined : patternOf(showModules, grep);
    return await (await lazy(() => import("../views/modules.ts"))).listModules(context, pattern);
  },
};
