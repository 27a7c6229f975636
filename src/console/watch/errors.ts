import { needInspector } from "../../diagnostics/inside.ts";
import { probeErrors } from "../../diagnostics/probe/errors.ts";
import { oneLine } from "../../text/safe.ts";
import { brief } from "../views/brief.ts";
import { closing, filterOf, listed, restNotice, show, wordsOf } from "./hits.ts";
import type { Watch } from "./options.ts";

function opening({ sites, found }: { sites?: number; found?: number }): string {
  if (sites === undefined) return "Watching errors as they are thrown, caught ones too.";
  return `Watching ${
    sites === found ? sites : `${sites} of ${found}`
  } throw and catch statements ` +
    "in the application's own files, since this runtime cannot stop at every exception.";
}

export const watchErrors: Watch = async (context, { limit, condition, grep, signal }) => {
  needInspector("watch errors");
  const { colors, guard, write } = context;
  const filter = await filterOf(context, condition),
    asksError = wordsOf(condition).includes("error");
  const count = await probeErrors({
    limit,
    signal,
    onStart: (reach) => write(`${opening(reach)} Ctrl-C stops.\n`),
    onRest: restNotice(context),
    async onHit(hit) {
      const { what, how, names } = hit, holds = await filter([...names, "error"]);
      return () => {
        if (asksError && "code" in what) return false;
        const values = hit.variables();
        if (!holds("error" in what ? new Map(values).set("error", what.error) : values)) {
          return false;
        }
        const title = (colors: boolean) =>
          "code" in what ? oneLine(what.code.replace(/\s+/g, " "), 300) : brief(what.error, colors);
        const text = guard(() => {
          if (grep && `${title(false)} ${hit.place.file}`.search(grep) < 0) return undefined;
          const variables = listed(values, names, colors);
          return `${how === "caught" ? how : "threw"} ${title(colors)}${
            variables && `\n  ${variables}`
          }`;
        });
        if (text) show(context, hit, text);
        return Boolean(text);
      };
    },
  });
  return closing(count, "error");
};
