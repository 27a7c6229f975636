import { lazy } from "../../runtime/lazy.ts";
import type { Builtin } from "../command.ts";

export const showSource: Builtin = {
  name: "show-source",
  group: "Navigate",
  summary: "Show the source of a function, a class or an instance's class.",
  usage: "[EXPR]",
  help: "`show-source cart.total` shows a getter without running it, and `Cart#add` names a " +
    "method by its class. Deno and Node give the file and line, and the original TypeScript " +
    "(compiled code needs a source map; Deno needs all of `--allow-sys`, and `--allow-read`). " +
    "On Bun, or when the file has changed since the process started, you get the code that runs.",
  complete: "code",
  async run(context) {
    const { definitionOf } = await lazy(() => import("../definition.ts"));
    const { listing } = await lazy(() => import("../excerpt.ts"));
    const found = await definitionOf(showSource, context);
    return listing(found.source, found, context.colors);
  },
};
