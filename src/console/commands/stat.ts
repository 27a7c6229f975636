import { types } from "node:util";
import { lineage, nameOf, own } from "../../eval/print/reflect.ts";
import { aligned } from "../../text/layout.ts";
import { lazy } from "../../runtime/lazy.ts";
import { oneLine } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";

function kindOf(fn: object, text: string): string {
  if (/^class\b(?!\s*\()/.test(text)) return "class";
  return [
    nameOf(fn).startsWith("bound ") && "bound",
    types.isAsyncFunction(fn) && "async",
    types.isGeneratorFunction(fn) && "generator",
    { "get ": "getter", "set ": "setter" }[nameOf(fn).slice(0, 4)] ?? "function",
  ].filter(Boolean).join(" ");
}

export const stat: Builtin = {
  name: "stat",
  group: "Navigate",
  summary: "Show the kind, the arity and the place of a function or a class.",
  usage: "[EXPR]",
  help: "It finds the source as `show-source` does, so Bun has no place to show.",
  complete: "code",
  async run(context) {
    const { definitionOf } = await lazy(() => import("../definition.ts"));
    const { framed } = await lazy(() => import("../excerpt.ts"));
    const { fn, name, running, source, from, line, note } = await definitionOf(stat, context);
    const rows = context.guard(() => {
      const arity = own(fn, "length");
      return [
        ["Name:", name],
        ["Kind:", kindOf(fn, running)],
        ["Extends:", lineage(fn).slice(1).map(nameOf).filter(Boolean).join(", ")],
        ["Arity:", typeof arity === "number" ? String(arity) : ""],
        ["Begins:", /\[native code\]/.test(source) ? "" : source.trimStart().split("\n")[0]],
        ["From:", from ?? ""],
        ["Lines:", line ? String(source.split("\n").length) : ""],
      ];
    });
    const known = rows.filter(([, text]) => text).map(([key, text]) => [key, oneLine(text, 300)]);
    return framed(aligned(known), { note }, context.colors);
  },
};
