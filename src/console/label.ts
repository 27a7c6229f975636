import { Captured } from "../eval/scope/scope.ts";
import { className, lineage, nameOf } from "../eval/print/reflect.ts";
import { oneLine } from "../text/safe.ts";
import { unproxy } from "../runtime/peek.ts";

/** A word for a value in the prompt, found without running any of the host's code. */
export function labelOf(value: unknown): string {
  if (Captured.is(value)) {
    const { where } = value;
    if (!where) return "binding";
    return oneLine(where.file.replace(/^.*[\\/]/, "") + (where.line ? `:${where.line}` : ""), 40);
  }
  if (value === null || value === undefined) return String(value);
  const target = unproxy(Object(value));
  if (!target) return "Proxy";
  return oneLine(nameOf(target) || (className(lineage(target)) ?? "Object"), 40);
}
