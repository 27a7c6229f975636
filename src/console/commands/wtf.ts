import { describeError } from "../../eval/print/thrown.ts";
import { clock, paint } from "../../text/layout.ts";
import { harmless } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";
import { NO_ERRORS } from "../host.ts";

export const wtf: Builtin = {
  name: "wtf?",
  observers: true,
  group: "Navigate",
  summary: "Show this session's last error, or else the last recorded one, with its causes.",
  help: "The session's last error is also `_ex_` in code.",
  run({ scope, host, guard, colors, observer, print }) {
    const recorded = scope.lastError === undefined ? host.errors().at(-1) : undefined;
    if (scope.lastError === undefined && !recorded) {
      if (observer) return NO_ERRORS;
      return "Nothing has been thrown in this session, and the service has recorded no error.";
    }
    const { dim } = paint(colors);
    const error = recorded ? recorded.error : scope.lastError;
    const text = observer ? print(error) : guard(() => describeError(error).stack);
    const heading = recorded ? `Recorded by the service at ${clock(recorded.time)}:\n` : "";
    return heading + (observer ? text : harmless(text).replace(/^ +at .*/gm, dim));
  },
};
