import { own } from "../../eval/print/reflect.ts";
import { describeError } from "../../eval/run/stack.ts";
import { clock, paint } from "../../text/layout.ts";
import { harmless } from "../../text/safe.ts";
import { unproxy } from "../../runtime/peek.ts";
import type { Builtin } from "../command.ts";

const MOST_ERRORS = 20;

/** An error with its causes, and then the members of each AggregateError among them. */
function explain(error: unknown, seen: Set<unknown>): string {
  const parts = [describeError(error).stack];
  for (let link = error; Object(link) === link && !seen.has(link) && seen.size < 100;) {
    seen.add(link);
    const target = unproxy(link as object);
    if (!target) break;
    const members = own(target, "errors");
    const all = Array.isArray(members) ? members : [];
    for (let at = 0; at < all.length; at++) {
      if (at >= MOST_ERRORS) {
        parts.push(`… ${all.length - at} more errors`);
        break;
      }
      const text = `Error ${at + 1} of ${all.length}: ${explain(all[at], seen)}`;
      parts.push(text.replace(/^/gm, "  "));
    }
    link = own(target, "cause");
  }
  return parts.join("\n");
}

export const wtf: Builtin = {
  name: "wtf?",
  group: "Navigate",
  summary: "Show this session's last error, or else the last recorded one, with its causes.",
  help: "The session's last error is also `_ex_` in code.",
  run({ scope, host, guard, colors }) {
    const recorded = scope.lastError === undefined ? host.errors().at(-1) : undefined;
    if (scope.lastError === undefined && !recorded) {
      return "Nothing has been thrown in this session, and the service has recorded no error.";
    }
    const { dim } = paint(colors);
    const text = guard(() => explain(recorded ? recorded.error : scope.lastError, new Set()));
    const heading = recorded ? `Recorded by the service at ${clock(recorded.time)}:\n` : "";
    return heading + harmless(text).replace(/^ +at .*/gm, dim);
  },
};
