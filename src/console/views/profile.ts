import { Buffer } from "node:buffer";
import type { CpuProfile } from "../../diagnostics/cpu_profile.ts";
import {
  type Allocations,
  INTERVAL,
  type Keeper,
  keepers,
  needHeapProfiler,
  recordAllocations,
} from "../../diagnostics/heap_profiler.ts";
import { hottest, needProfiler, recordProfile } from "../../diagnostics/profiler.ts";
import { cpuTimer } from "../../runtime/vitals.ts";
import { aligned } from "../../text/layout.ts";
import { duration, oneLine, size } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { CHUNK, needReceiver, sendFile } from "../transfer.ts";

const ROWS = 15;
/** Less growth of buffers than this is ordinary traffic. */
const NOTABLE = 2 ** 20;

function table(all: Keeper[], figure: (amount: number) => string, width: number): string {
  const shown = all.slice(0, ROWS).flatMap(({ self, total, name, place, caller }) => [
    [figure(self), figure(total), oneLine(name, 32), place],
    ...caller ? [["", "", `  from ${oneLine(caller.name, 25)}`, caller.place]] : [],
  ]);
  const digits = figure(0).length;
  const room = Math.max(
    20,
    width - 7 - 2 * digits - Math.max(...shown.map((row) => row[2].length)),
  );
  const tail = (place: string) =>
    oneLine(place.length > room ? `…${place.slice(1 - room)}` : place);
  return aligned([
    ["self".padStart(digits), "total".padStart(digits), "function", "where"],
    ...shown.map((row) => row.with(3, tail(row[3]))),
  ]);
}

function cpuReport(recorded: CpuProfile, ms: number, width: number): string {
  const all = hottest(recorded);
  const busy = all.reduce((sum, { self }) => sum + self, 0);
  const head = `JavaScript ran for ${duration(Math.round(busy))} of ${duration(ms)}.`;
  if (!all.length) return head;
  const share = (time: number) => `${Math.min(100, 100 * time / busy).toFixed(1)}%`.padStart(6);
  return `${head} Of that:\n${table(all, share, width)}`;
}

function heapReport({ profile, buffers }: Allocations, ms: number, width: number): string {
  const all = keepers(profile), kept = all.reduce((sum, { self }) => sum + self, 0);
  const head = `Of what was allocated in ${duration(ms)},`;
  return [
    all.length
      ? `${head} about ${size(kept)} is still in use:\n` +
        table(all, (bytes) => size(bytes).padStart(7), width)
      : `${head} nothing that was sampled is still in use.`,
    ...all.length && all[0].self < 8 * INTERVAL
      ? ["That is too little to tell a leak by. Profile for longer, while the service is busy."]
      : [],
    ...buffers > NOTABLE
      ? [`Buffers grew by ${size(buffers)} besides. They lie outside the heap, and are not listed.`]
      : [],
    "Worker threads are left out.",
  ].join("\n");
}

async function save(context: BuiltinContext, profile: object): Promise<void> {
  if (context.flags.output === undefined) return;
  const bytes = Buffer.from(JSON.stringify(profile));
  await sendFile(context, bytes.length, (from) => bytes.subarray(from, from + CHUNK));
}

export async function showProfile(context: BuiltinContext, ms: number): Promise<string> {
  needProfiler();
  if (context.flags.output !== undefined) needReceiver(context);
  context.write(`Profiling for ${duration(ms)}…\n`);
  const spent = cpuTimer();
  const recorded = await recordProfile(ms, context.signal);
  const { all, others } = spent();
  await save(context, recorded);
  const used = others === undefined
    ? `All threads together used ${duration(Math.round(all))} of CPU.`
    : `They and the runtime's threads used ${duration(Math.round(others))} of CPU.`;
  return `${cpuReport(recorded, ms, context.width)}\nWorker threads are left out. ${used}`;
}

export async function showHeapProfile(context: BuiltinContext, ms: number): Promise<string> {
  needHeapProfiler(context.flags.force !== undefined);
  if (context.flags.output !== undefined) needReceiver(context);
  context.write(`Sampling allocations for ${duration(ms)}, then collecting garbage once…\n`);
  const recorded = await recordAllocations(ms, context.signal);
  await save(context, recorded.profile);
  return heapReport(recorded, ms, context.width);
}
