import { Captured } from "../../eval/scope/scope.ts";
import { UsageError } from "../../errors.ts";
import { lazy } from "../../runtime/lazy.ts";
import { oneLine } from "../../text/safe.ts";
import { count } from "../arguments.ts";
import type { Builtin } from "../command.ts";

const CHANGED = "The file has changed since the process started, so these lines may be wrong.";

export const whereami: Builtin = {
  name: "whereami",
  group: "Navigate",
  summary: "Show the source round the entered binding, or round the serve() call.",
  usage: "[N]",
  help: "N is the number of lines on each side, 5 unless given.",
  async run({ args, scope, place: served, colors }) {
    const reach = args ? count(whereami, args) : 5;
    const entered = scope.entered.findLast(Captured.is);
    const place = entered ? entered.where : served;
    if (!place) throw new UsageError("The stack trace did not tell where this call was made.");
    const { pathOf, readSource } = await lazy(() => import("../../runtime/source_file.ts"));
    const { listing } = await lazy(() => import("../excerpt.ts"));
    const from = `${pathOf(place.file)}:${place.line}`;
    const file = readSource(place.file);
    if ("problem" in file) return oneLine(`At ${from}, which cannot be shown: ${file.problem}.`);
    const line = Math.max(1, place.line - reach);
    const lines = file.text.replace(/\n$/, "").split("\n").slice(line - 1, place.line + reach)
      .map((text) => text.length > 500 ? `${text.slice(0, 500)}…` : text);
    const note = file.changed ? CHANGED : undefined;
    return listing(lines.join("\n"), { from, line, marked: place.line, note }, colors);
  },
};
