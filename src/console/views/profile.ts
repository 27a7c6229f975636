import { Buffer } from "node:buffer";
import type { CpuProfile } from "../../diagnostics/cpu_profile.ts";
import { hottest, needProfiler, recordProfile } from "../../diagnostics/profiler.ts";
import { aligned } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { CHUNK, needReceiver, sendFile } from "../transfer.ts";

const ROWS = 15;

function table(recorded: CpuProfile, ms: number, width: number): string {
  const all = hottest(recorded);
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

export async function showProfile(context: BuiltinContext, ms: number): Promise<string> {
  const { flags, signal } = context;
  needProfiler();
  if (flags.output !== undefined) needReceiver(context);
  context.write(`Profiling for ${duration(ms)}…\n`);
  const recorded = await recordProfile(ms, signal);
  if (flags.output !== undefined) {
    const bytes = Buffer.from(JSON.stringify(recorded));
    await sendFile(context, bytes.length, (from) => bytes.subarray(from, from + CHUNK));
  }
  return table(recorded, ms, context.width);
}
