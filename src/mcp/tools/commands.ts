/** The tools that run a console command, and give its text. */
import * as z from "zod";
import { UsageError } from "../../errors.ts";
import { optional } from "../../protocol/messages.ts";
import { clip, collector, OUTPUT_ROOM, ROOM } from "../bounds.ts";
import type { Reach } from "../reach.ts";
import { from, seconds, server, SLACK, tool } from "../tool.ts";

const SHOWING = { names: "ls", errors: "error-history", metrics: "show-metrics" };
/** These go on until they are stopped. */
const STREAMS = ["trace", "watch"];

const TEXT = {
  server: from,
  output: z.string().describe("What the command wrote while it ran."),
  text: z.string().describe("Its result, as the console shows it."),
};

function type(reach: Reach, target: string, line: string, timeout: number) {
  const { onOutput, text } = collector(2 * OUTPUT_ROOM), { signal } = reach.options;
  return reach.session(target, async (session) => {
    const options = { timeout, signal, onOutput };
    const reply = await session.request("input", { line: line.trim(), width: 120 }, options);
    const result = clip(optional(reply, "text", "string") ?? "", ROOM);
    return { server: session.server, output: text(), text: result };
  });
}

export const explore = tool({
  name: "explore",
  title: "Explore a service",
  description: "Shows the names that a service offers to read, the members of one of its " +
    "objects, the errors that it has recorded, or its metrics. Use it before read.",
  input: {
    server,
    show: z.enum(["names", "errors", "metrics"]).default("names"),
    of: z.string().min(1).max(10_000).optional()
      .describe("With names: an expression, as for read, whose members to list."),
  },
  output: TEXT,
  run({ server, show, of = "" }, reach) {
    if (of && show !== "names") throw new UsageError(`"of" goes only with "show": "names".`);
    return type(reach, server, `${SHOWING[show]} ${of}`, SLACK);
  },
});

export const diagnose = tool({
  name: "diagnose",
  title: "Run an operator's diagnostic",
  description: [
    "Runs a console command that may patch or pause a live service, run its code, or show secrets.",
    "trace OBJ.METHOD [--if EXPR] [--slower 50ms] [--summary]: calls, with arguments and results.",
    "watch logs, watch errors, watch requests --if EXPR: events as they happen.",
    "watch FILE:LINE [EXPR]: the variables each time that a line runs.",
    "profile --heap TIME: the functions whose memory stays. heap: a summary of the memory.",
    "instances CLASS: its live objects. closure FUNCTION: the variables that it has captured.",
    "show-source FUNCTION, show-modules: the code. help COMMAND: all of a command's flags.",
  ].join("\n"),
  destructive: true,
  input: {
    server,
    command: z.enum([
      "trace",
      "watch",
      "profile",
      "heap",
      "instances",
      "closure",
      "show-source",
      "show-modules",
      "help",
    ]),
    arguments: z.string().max(10_000).default("").describe("The rest of the command's line."),
    seconds: seconds(5, "How long trace and watch last, and others may take, in seconds."),
  },
  output: TEXT,
  run({ server, command, arguments: rest, seconds }, reach) {
    const ms = Math.round(seconds * 1000);
    const lasting = STREAMS.includes(command) ? ` --for ${ms}ms` : "";
    return type(reach, server, `${command}${lasting} ${rest}`, ms + SLACK);
  },
});
