import { Buffer } from "node:buffer";
import { type Call, callsOf, type CpuProfile, IDLE } from "./cpu_profile.ts";
import { UsageError } from "../errors.ts";
import { aligned } from "../text/layout.ts";
import { duration, oneLine, parseDuration } from "../text/safe.ts";
import { rest } from "../runtime/timers.ts";
import { profilerProblem, withInspector } from "../runtime/inspector.ts";
import { misuse } from "../console/arguments.ts";
import type { BuiltinContext } from "../console/command.ts";
import { profile } from "../console/commands/profile.ts";
import { CHUNK, needReceiver, sendFile } from "../console/transfer.ts";

/** The samples stay in the host's memory until the end. */
const LONGEST = 300_000;
const ROWS = 15;

let running = false;

async function record(ms: number, signal: AbortSignal): Promise<CpuProfile> {
  if (running) {
    throw new UsageError("Another profile of this process is running. Wait for its end.");
  }
  running = true;
  try {
    return await withInspector(async ({ post }) => {
      await post("Profiler.enable");
      await post("Profiler.start");
      await rest(ms, signal).catch(() => {});
      const { profile } = await post("Profiler.stop");
      await post("Profiler.disable");
      signal.throwIfAborted();
      return profile;
    });
  } finally {
    running = false;
  }
}

/** By function. Time in a recursive one counts once. */
function hottest(root: Call): Omit<Call, "children">[] {
  const sums = new Map<string, Omit<Call, "children"> & { depth: number }>();
  for (const stack = root.children.map((call) => ({ call, leaving: false })); stack.length;) {
    const { call, call: { name, place }, leaving } = stack.pop()!;
    const sum = sums.get(`${name} ${place}`) ?? { name, place, self: 0, total: 0, depth: 0 };
    sums.set(`${name} ${place}`, sum);
    if (leaving) {
      sum.depth--;
      continue;
    }
    sum.self += call.self;
    if (!sum.depth++) sum.total += call.total;
    stack.push({ call, leaving: true });
    for (const child of call.children) stack.push({ call: child, leaving: false });
  }
  return [...sums.values()].filter(({ name, self }) => self && !IDLE.includes(name))
    .sort((a, b) => b.self - a.self);
}

function table(recorded: CpuProfile, ms: number, width: number): string {
  const [root] = callsOf(recorded), all = root ? hottest(root) : [];
  const busy = all.reduce((sum, { self }) => sum + self, 0);
  const head = `JavaScript ran for ${duration(Math.round(busy))} of ${duration(ms)}.`;
  if (!all.length) return head;
  const share = (time: number) => `${Math.min(100, 100 * time / busy).toFixed(1)}%`.padStart(6);
  const shown = all.slice(0, ROWS).map((each) => ({ ...each, name: oneLine(each.name, 32) }));
  const room = Math.max(20, width - 19 - Math.max(...shown.map(({ name }) => name.length)));
  const tail = (place: string) =>
    oneLine(place.length > room ? `…${place.slice(1 - room)}` : place);
  const rows = shown.map((
    { self, total, name, place },
  ) => [share(self), share(total), name, tail(place)]);
  return `${head} Of that:\n${aligned([["  self", " total", "function", "where"], ...rows])}`;
}

export async function runProfile(context: BuiltinContext): Promise<string> {
  const { args, flags, signal, timeout } = context;
  const ms = parseDuration(args || "5s");
  if (!ms || ms > LONGEST) {
    throw misuse(profile, `${JSON.stringify(args)} is not a time from 1ms to 5m.`);
  }
  if (ms >= timeout) {
    throw new UsageError(
      `A request may take ${duration(timeout)}. Profile for less, or raise --timeout.`,
    );
  }
  const problem = profilerProblem();
  if (problem) throw new UsageError(`profile needs the inspector, and ${problem}.`);
  if (flags.output !== undefined) needReceiver(context);
  context.write(`Profiling for ${duration(ms)}…\n`);
  const recorded = await record(ms, signal);
  if (flags.output !== undefined) {
    const bytes = Buffer.from(JSON.stringify(recorded));
    await sendFile(context, bytes.length, (from) => bytes.subarray(from, from + CHUNK));
  }
  return table(recorded, ms, context.width);
}
