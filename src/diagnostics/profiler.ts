/** Samples the CPU, and sums a profile up by function. */
import { type Call, callsOf, type CpuProfile, IDLE } from "./cpu_profile.ts";
import { withoutOwnFrames } from "./own_frames.ts";
import { UsageError } from "../errors.ts";
import { rest } from "../runtime/timers.ts";
import { profilerProblem, withInspector } from "../runtime/inspector.ts";

/** In ms. The samples stay in the host's memory until the end. */
export const LONGEST = 300_000;

let running = false;

export function needProfiler(): void {
  const problem = profilerProblem();
  if (problem) throw new UsageError(`profile needs the inspector, and ${problem}.`);
}

export async function recordProfile(ms: number, signal: AbortSignal): Promise<CpuProfile> {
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
      return withoutOwnFrames(profile);
    });
  } finally {
    running = false;
  }
}

export type FunctionSum = Omit<Call, "children">;

/** By function, the busiest first. */
export function hottest(profile: CpuProfile): FunctionSum[] {
  const [root] = callsOf(profile);
  return root ? byFunction(root) : [];
}

/** The largest first. A recursive function's total counts once. */
export function byFunction(root: Call): FunctionSum[] {
  const sums = new Map<string, FunctionSum & { depth: number }>();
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
    .map(({ name, place, self, total }) => ({ name, place, self, total }))
    .sort((a, b) => b.self - a.self);
}
