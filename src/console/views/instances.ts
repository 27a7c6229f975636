import { needInspector } from "../../diagnostics/inside.ts";
import {
  findInstances,
  prototypeOf,
  prototypesNamed,
  searchCost,
} from "../../diagnostics/instances.ts";
import { UsageError } from "../../errors.ts";
import { IDENTIFIER } from "../../eval/scope/binding.ts";
import { aligned } from "../../text/layout.ts";
import { oneLine, size } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { nameOfLast } from "../hidden_names.ts";
import { brief } from "./brief.ts";

const SHOWN = 10;

async function prototypesFor(context: BuiltinContext): Promise<object[]> {
  const { args, scope } = context;
  const named = IDENTIFIER.test(args);
  if (!named || context.guard(() => scope.peek(args))) {
    const found = prototypeOf((await context.evaluate(args)).value);
    // A class of the service's may share its name with a global one, such as Cache or Request.
    if (found && !(named && args in globalThis)) return [found];
    if (!named) throw new UsageError(`${oneLine(args, 100)} is not a class.`);
  }
  const all = await prototypesNamed(args, context.guard);
  if (all.length) return all;
  throw new UsageError(`No class in this process is called ${args}.`);
}

export async function showInstances(context: BuiltinContext): Promise<string> {
  needInspector("instances");
  const { heapUsed, risky } = searchCost();
  if (risky && context.flags.force === undefined) {
    throw new UsageError(
      `A search of this ${
        size(heapUsed)
      } heap may pause the service for seconds. To go ahead, add --force.`,
    );
  }
  // The last search's finds must not count as alive.
  context.scope.last = undefined;
  const prototypes = await prototypesFor(context);
  const { count, objects, searched } = await findInstances(prototypes, context);
  const name = oneLine(context.args, 100);
  context.scope.last = objects;
  if (!count) return `No ${name} is alive.`;
  const rows = context.guard(() =>
    objects.slice(0, SHOWN).map((
      each,
      at,
    ) => [
      `${nameOfLast(context.scope)}[${at}]`,
      brief(each, context.colors, Math.max(60, context.width - 9)),
    ])
  );
  const classes = prototypes.length > searched
    ? `, in ${searched} of ${prototypes.length} classes of that name`
    : "";
  return `${count} ${count === 1 ? "instance" : "instances"} of ${name}${classes}:\n${
    aligned(rows, "  ")
  }` +
    (count > SHOWN ? `\n  … ${count - SHOWN} more` : "");
}
