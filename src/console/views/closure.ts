import { hiddenState, needInspector } from "../../diagnostics/inside.ts";
import { UsageError } from "../../errors.ts";
import { unproxy } from "../../runtime/peek.ts";
import { aligned, paint } from "../../text/layout.ts";
import { oneLine } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { nameOfLast } from "../hidden_names.ts";
import { brief } from "./brief.ts";

const VARIABLES = 100;

export async function showClosure(context: BuiltinContext): Promise<string> {
  needInspector("closure");
  const { value } = await context.evaluate(context.args);
  const subject = Object(value) === value && unproxy(value as object);
  if (!subject) {
    throw new UsageError(`${oneLine(context.args, 100)} is not a function or an object.`);
  }
  const { scopes, values } = await hiddenState(subject, context.guard);
  const lines = context.guard(() =>
    scopes.flatMap(({ description, names }) => {
      const room = Math.max(50, context.width - 24);
      const rows = names.slice(0, VARIABLES)
        .map((name) => [name, brief(values[name], context.colors, room)]);
      const more = names.length > VARIABLES ? [`  … ${names.length - VARIABLES} more`] : [];
      return [paint(context.colors).bold(`${oneLine(description)}:`), aligned(rows, "  "), ...more];
    })
  );
  context.scope.last = values;
  const name = nameOfLast(context.scope);
  if (lines.length && name !== "_") lines.push(`"_" is taken, so these are in ${name}.`);
  return lines.join("\n") ||
    (typeof subject === "function"
      ? "It has captured no variables."
      : "It has no #private fields.");
}
