import { needInspector } from "../../diagnostics/inside.ts";
import { probeLine } from "../../diagnostics/probe/line.ts";
import { oneLine } from "../../text/safe.ts";
import { brief } from "../views/brief.ts";
import {
  attempt,
  closing,
  compilerOf,
  filterOf,
  listed,
  restNotice,
  show,
  wordsOf,
} from "./hits.ts";
import type { Watch } from "./options.ts";

export const watchLine: Watch = async (context, { line, limit, condition, signal }) => {
  needInspector("watch FILE:LINE");
  const { file, number, expression } = line!, { colors, write } = context;
  const filter = await filterOf(context, condition);
  const compile = expression ? await compilerOf(context, expression) : undefined;
  let shown: string[] = [];
  const count = await probeLine({
    file,
    line: number,
    wanted: [...wordsOf(condition), ...wordsOf(expression)],
    only: Boolean(expression),
    limit,
    signal,
    onStart({ path, near, topLevel }) {
      shown = near;
      write(`Watching ${oneLine(path, 300)}:${number}, just before it runs. Ctrl-C stops.\n`);
      if (topLevel) write("That line is in no function, so it may have run for the last time.\n");
    },
    onRest: restNotice(context),
    async onHit(hit) {
      const holds = await filter(hit.names), evaluate = await compile?.(hit.names);
      return () => {
        const values = hit.variables();
        if (!holds(values)) return false;
        const outcome = evaluate && attempt(context, () => evaluate(values));
        // Not under the guard, whose async context slows each promise on Node 20: `brief` runs no
        // code of the service's, and keeps its own time.
        const text = outcome
          ? `${outcome.threw ? "threw" : "=>"} ${brief(outcome.value, colors, 1000)}`
          : listed(values, shown, colors) || "(no variables)";
        show(context, hit, text, shown);
        return true;
      };
    },
  });
  return closing(count, "hit");
};
