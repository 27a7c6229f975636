import { lazy } from "../../runtime/lazy.ts";
import { patternOf } from "../arguments.ts";
import type { Builtin } from "../command.ts";

export const ls: Builtin = {
  name: "ls",
  observers: true,
  group: "Navigate",
  summary: "List the variables, fields, getters and methods here, or those of a value.",
  usage: "[EXPR]",
  help:
    "No getter or proxy trap runs. Indices and what every object inherits are left out, and a " +
    "group shows at most 500 names. `#private` fields come with their values, except on Bun. A " +
    "binding's variables are found through its source file, which the server must be able to read.",
  flags: {
    grep: {
      short: "g",
      value: "PATTERN",
      summary: "Only the names that match this regular expression, in any case.",
    },
  },
  complete: "code",
  async run(context) {
    if (context.observer) {
      const { listForObserver } = await lazy(() => import("../ls/observed.ts"));
      return await listForObserver(context, context.observer);
    }
    const pattern = context.flags.grep === undefined
      ? undefined
      : patternOf(ls, context.flags.grep);
    const { groupsHere, groupsOf } = await lazy(() => import("../ls/groups.ts"));
    const { layOut } = await lazy(() => import("../ls/layout.ts"));
    const given = context.args ? await context.evaluate(context.args) : undefined;
    const { privateGroup } = await lazy(() => import("../views/private_fields.ts"));
    const { entered, options } = context.scope;
    const here = entered.length ? entered.at(-1) : options.target;
    const hidden = await privateGroup(context, given ? given.value : here);
    const listed = context.guard(() => {
      const groups = given ? groupsOf(given.value) : groupsHere(context.scope, context.place);
      return layOut([...groups, ...hidden], pattern, context);
    }) || (pattern ? `No name matches ${pattern}.` : "Nothing to list.");
    const orientation = !given && !pattern && !entered.length && await context.host.orientation();
    return orientation ? `${listed}\n\n${orientation}` : listed;
  },
};
