/** The op `diagnose`: the figures of `top`, `profile` and `watch requests`, as data. */
import { UsageError } from "../../errors.ts";
import type { Fields, Message } from "../../protocol/messages.ts";
import { lazy } from "../../runtime/lazy.ts";
import { duration } from "../../text/safe.ts";
import { readDiagnose } from "./diagnose_fields.ts";
import type { SessionRequest } from "./request.ts";

const MOST_AT_ONCE = 16, SHORTEST_STREAM = 4000;

let running = 0;

/** It takes no code and reads none of the service's values, so an observer may ask for it. */
export async function diagnose(
  task: SessionRequest,
  message: Message,
  hides?: (name: string) => boolean,
): Promise<Fields> {
  const { what, ms, ...filter } = readDiagnose(message), { signal, timeout } = task;
  // A stream is asked for again when it ends, so it may end early.
  if ((what === "live" ? Math.min(ms, SHORTEST_STREAM) : ms) >= timeout) {
    throw new UsageError(`A request may take ${duration(timeout)} here. Ask for a shorter time.`);
  }
  if (running >= MOST_AT_ONCE) {
    throw new UsageError(`${running} diagnostics are running in this process. Wait for their end.`);
  }
  running++;
  try {
    if (what === "live") {
      const { streamReports } = await lazy(() => import("./live_reports.ts"));
      await streamReports(task, Math.min(ms, 0.9 * timeout), hides);
      return {};
    }
    const reports = await lazy(() => import("../../diagnostics/reports.ts"));
    signal.throwIfAborted();
    if (what === "top") return { report: await reports.loadReport(ms, signal) };
    if (what === "profile") return { report: await reports.profileReport(ms, signal) };
    return { report: await reports.requestsReport(ms, signal, { ...filter, hides }) };
  } finally {
    running--;
  }
}
