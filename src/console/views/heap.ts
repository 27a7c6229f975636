import { memorySummary, type SnapshotCost, takeSnapshot } from "../../diagnostics/memory.ts";
import { UsageError } from "../../errors.ts";
import { rest } from "../../runtime/timers.ts";
import { aligned } from "../../text/layout.ts";
import { duration, size } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { CHUNK, needReceiver, sendFile } from "../transfer.ts";

export function showSummary(): string {
  const { rss, heapUsed, heapTotal, heapLimit, spaces, external, arrayBuffers } = memorySummary();
  const limit = heapLimit ? `; the limit is ${size(heapLimit)}` : "";
  return aligned([
    ["resident (rss)", size(rss)],
    [
      "heap used",
      size(heapUsed),
      `of ${size(Math.max(heapUsed, heapTotal))} reserved${limit}`,
    ],
    ...spaces.filter(({ used }) => used > 2 ** 16)
      .map(({ name, used }) => [`  ${name.replaceAll("_", " ")}`, size(used)]),
    [
      "outside the heap",
      size(external),
      arrayBuffers ? `of which ${size(arrayBuffers)} is in buffers` : "",
    ],
  ]);
}

function warn(
  context: BuiltinContext,
  { heapUsed, pause, needed, free, risky }: SnapshotCost,
): void {
  const cost = `A snapshot of this ${size(heapUsed)} heap will pause the service for roughly ` +
    `${duration(Number(pause.toPrecision(1)))}, and may take ${size(needed)} more memory`;
  const short = free < needed;
  if (context.flags.force === undefined && risky) {
    throw new UsageError(
      `${cost}${short ? `, of the ${size(free)} that is free` : ""}. To go ahead, add --force.`,
    );
  }
  context.write(`${cost}.\n`);
}

export async function sendSnapshot(context: BuiltinContext): Promise<string> {
  needReceiver(context);
  const paused = await takeSnapshot({
    signal: context.signal,
    approve: (cost) => warn(context, cost),
    async beforePause() {
      // The warning must be out before the pause.
      await context.drained();
      await rest(50, context.signal);
      context.log(`${context.user} takes a heap snapshot, which pauses this process.`);
    },
    receive: (total, read) => sendFile(context, total, (from) => read(from, CHUNK)),
  });
  return `The service was paused for ${duration(paused)}.`;
}
