import { privateFields } from "../../diagnostics/inside.ts";
import { Captured } from "../../eval/scope/binding.ts";
import type { BuiltinContext } from "../command.ts";
import type { Group } from "../ls/groups.ts";
import { brief } from "./brief.ts";

/** The group that `ls` adds for an object whose class declares `#private` members. */
export async function privateGroup(context: BuiltinContext, value: unknown): Promise<Group[]> {
  const subject = Captured.is(value) ? context.guard(() => value.receiver()) : value;
  const found = await privateFields(subject, context.guard);
  if (!found) return [];
  const { fields, problem } = found;
  const group: Group = { title: "#private fields", kind: "fields", names: [] };
  if (problem) return [{ ...group, note: `not shown: ${problem}` }];
  return [{
    ...group,
    names: context.guard(() =>
      fields.map(([name, held]) => `${name} = ${brief(held, false, 100)}`)
    ),
  }];
}
