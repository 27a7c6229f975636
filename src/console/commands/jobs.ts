import type { Job } from "../../eval/run/jobs.ts";
import { typedSource } from "../../eval/compile/source_text.ts";
import { UsageError } from "../../errors.ts";
import { aligned } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";
import { count } from "../arguments.ts";
import type { Builtin, BuiltinContext } from "../command.ts";

const MAX_ROWS = 100;

function pick({ host: { jobs: { own, kept } } }: BuiltinContext, which: string): Job[] {
  if (which === "all") return own;
  const id = count(jobs, which);
  const found = [...own, ...kept].filter((job) => job.id === id);
  if (found.length) return found;
  throw new UsageError(`There is no job ${id}. "jobs" lists them.`);
}

function row(job: Job, ends: string): string[] {
  const source = typedSource(job.callback.deref() ?? Function.prototype);
  const when = job.kind === "setInterval"
    ? `every ${duration(job.delay)}`
    : `in ${duration(Math.max(0, job.since + job.delay - Date.now()))}`;
  return [String(job.id), job.kind, when, ends, oneLine(source.replace(/\s+/g, " "), 50)];
}

export const jobs: Builtin = {
  name: "jobs",
  group: "Session",
  summary: "List the timers made at the prompt, or cancel or keep one.",
  help: "A timer ends with its session unless it is kept, by `--keep` or as in " +
    "`keep(setInterval(…))`. Every session sees the kept ones, and can cancel them.",
  flags: {
    cancel: {
      short: "c",
      value: "N",
      summary: "Cancel job N, or with `all` each that is not kept.",
    },
    keep: { short: "k", value: "N", summary: "Let job N, or `all`, outlive this session." },
  },
  run(context) {
    const { host: { jobs: table }, flags } = context;
    for (const [verb, done] of [["cancel", "Cancelled"], ["keep", "Kept"]] as const) {
      if (flags[verb] === undefined) continue;
      const chosen = pick(context, flags[verb]);
      for (const job of chosen) table[verb](job);
      return `${done} ${chosen.length === 1 ? `job ${chosen[0].id}` : `${chosen.length} jobs`}.`;
    }
    const { own, kept } = table;
    const rows = [
      ...kept.slice(0, MAX_ROWS).map((job) => row(job, `kept by ${job.user}`)),
      ...own.slice(0, MAX_ROWS).map((job) => row(job, "this session")),
    ];
    const more = own.length + kept.length - rows.length;
    if (!rows.length) return "No jobs.";
    return aligned([["job", "made by", "runs", "lasts", "callback"], ...rows]) +
      (more ? `\n… ${more} more` : "");
  },
};
