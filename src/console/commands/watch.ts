import { forbidden } from "../../eval/observer/forbidden.ts";
import { lazy } from "../../runtime/lazy.ts";
import { after } from "../../runtime/timers.ts";
import { count, misuse, patternOf, time, unquoteCode } from "../arguments.ts";
import type { Builtin } from "../command.ts";
import { extentFlags, extentOf, needTime } from "../extent.ts";
import type { Watch, WatchOptions } from "../watch/options.ts";

const PLACE = /^(?:"([^"]+)"|(\S+?)):(\d+)(?:\s+(.*))?$/s;

/** What can be watched, with the flags that each takes besides `-n` and `--for`. */
const SUBJECTS: Record<string, { flags: string[]; load(): Promise<Watch> }> = {
  requests: {
    flags: ["if", "slower", "summary"],
    load: async () => (await lazy(() => import("../watch/requests.ts"))).watchRequests,
  },
  logs: {
    flags: ["grep"],
    load: async () => (await lazy(() => import("../watch/logs.ts"))).watchLogs,
  },
  errors: {
    flags: ["if", "grep"],
    load: async () => (await lazy(() => import("../watch/errors.ts"))).watchErrors,
  },
  "FILE:LINE": {
    flags: ["if"],
    load: async () => (await lazy(() => import("../watch/line.ts"))).watchLine,
  },
};

function lineIn(args: string): WatchOptions["line"] {
  const [, quoted, bare, number, expression] = PLACE.exec(args) ?? [], file = quoted ?? bare;
  return file ? { file, number: count(watch, number), expression } : undefined;
}

export const watch: Builtin = {
  name: "watch",
  observers: true,
  group: "Diagnose",
  summary: "Follow the service's requests, logs or errors, or the variables at one line.",
  usage: "WHAT [EXPR]",
  help:
    "WHAT is `requests`, `logs`, `errors` or `FILE:LINE`, where FILE is any end of a path that " +
    "fits one file. A line shows its variables, or EXPR, each time it runs, and `cd _` then enters " +
    "the last hit. A watch ends after COUNT events, after TIME, or at Ctrl-C.",
  flags: {
    ...extentFlags("events"),
    if: { value: "EXPR", code: true, summary: "Only the events for which this holds." },
    slower: { value: "TIME", summary: "Only requests that take longer than this." },
    summary: { summary: "A table of requests by route, and those in flight." },
    grep: { short: "g", value: "PATTERN", summary: "Only log lines or errors that match." },
  },
  complete: () => ["requests", "logs", "errors"],
  claims: (rest) => /^([\w"]|\S+:\d|--?[a-z])/.test(rest),
  async run(context) {
    const { args, flags } = context, line = lineIn(args), name = line ? "FILE:LINE" : args;
    if (!Object.hasOwn(SUBJECTS, name) || args === "FILE:LINE") {
      throw misuse(watch, "Watch requests, logs, errors, or a line such as app.js:12.");
    }
    if (context.observer && name !== "requests") {
      throw forbidden(`use "watch ${name}", which shows what no redaction reaches`);
    }
    const { load, flags: own } = SUBJECTS[name];
    const stray = Object.keys(flags).find((flag) => !["count", "for", ...own].includes(flag));
    if (stray) throw misuse(watch, `"watch ${name}" has no flag --${stray}.`);
    const { limit, lasts, summary } = extentOf(watch, context);
    if (flags.for !== undefined) needTime(context, lasts);
    const over = new AbortController();
    const options: WatchOptions = {
      line,
      limit,
      condition: flags.if && unquoteCode(flags.if),
      slower: time(watch, flags.slower ?? "0"),
      summary,
      grep: flags.grep === undefined ? undefined : patternOf(watch, flags.grep),
      signal: AbortSignal.any([context.signal, over.signal]),
    };
    const stream = await load();
    const cancel = after(lasts, () => over.abort());
    try {
      return await stream(context, options);
    } finally {
      cancel();
    }
  },
};
