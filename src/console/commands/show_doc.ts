import { lazy } from "../../runtime/lazy.ts";
import { harmless, oneLine } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";

export const showDoc: Builtin = {
  name: "show-doc",
  group: "Navigate",
  summary: "Show the comment above a function or a class.",
  usage: "[EXPR]",
  help: "It finds the source as `show-source` does, so Bun has no comments to show.",
  complete: "code",
  async run(context) {
    const { commentAbove, definitionOf } = await lazy(() => import("../definition.ts"));
    const { framed } = await lazy(() => import("../excerpt.ts"));
    const found = await definitionOf(showDoc, context);
    const comment = harmless(commentAbove(found.above ?? []));
    const none = `No comment was found for ${oneLine(found.name, 100)}.`;
    return framed(comment || none, found, context.colors);
  },
};
