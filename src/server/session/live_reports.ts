/** Streams vitals, requests and recorded errors together, so that a page costs one request. */
import type { RecordedError } from "../../console/host.ts";
import { requestsReport, vitalsReports } from "../../diagnostics/reports.ts";
import { UsageError } from "../../errors.ts";
import { describeError } from "../../eval/print/thrown.ts";
import type { Fields } from "../../protocol/messages.ts";
import { after, rest } from "../../runtime/timers.ts";
import { oneLine } from "../../text/safe.ts";
import { classCounts, recorded } from "../errors.ts";
import { cut, type SessionRequest } from "./request.ts";

/** In ms: the span of one summary of requests, and the wait between two looks at the errors. */
const SPAN = 3000;
const ROWS = 20, TEXT = 200, STACK = 4000;

type Hides = (name: string) => boolean;

async function* requestsReports(signal: AbortSignal, hides?: Hides): AsyncGenerator<Fields> {
  for (;;) yield await requestsReport(SPAN, signal, { slower: 0, hides });
}

/** Reading a stack may run the service's getters, so an observer gets what `error-history` shows. */
async function* errorsReports(
  task: SessionRequest,
  signal: AbortSignal,
  observer: boolean,
): AsyncGenerator<Fields> {
  let stacks = !observer;
  function stacksOf(errors: RecordedError[]): string[] {
    try {
      return stacks
        ? task.guard(() => errors.map(({ error }) => cut(describeError(error).stack, STACK)))
        : [];
    } catch {
      // A getter that spins is not given a second turn.
      stacks = false;
      return [];
    }
  }
  for (let told;; await rest(SPAN, signal)) {
    const total = [...classCounts.values()].reduce((sum, count) => sum + count, 0);
    if (total === told) continue;
    const latest = recorded.slice(-ROWS).reverse(), found = latest.length ? stacksOf(latest) : [];
    yield {
      total: told = total,
      classes: [...classCounts].sort((a, b) => b[1] - a[1]).slice(0, ROWS)
        .map(([name, count]) => ({ name: oneLine(name, TEXT), count })),
      recent: latest.map(({ time, name, message }, at) => ({
        time: time.toISOString(),
        name: oneLine(name, TEXT),
        message: oneLine(message, TEXT),
        stack: found[at],
      })),
    };
  }
}

/** Only an observer has `hides`. Nothing is measured while the client is not reading. */
export async function streamReports(
  task: SessionRequest,
  ms: number,
  hides?: Hides,
): Promise<void> {
  const { session: { outbox }, exchange: { id } } = task;
  const over = new AbortController(), signal = AbortSignal.any([task.signal, over.signal]);
  async function pass(part: string, reports: AsyncIterable<Fields>): Promise<void> {
    try {
      for await (const report of reports) {
        outbox.send({ op: "report", id, part, report });
        await outbox.drained();
        signal.throwIfAborted();
      }
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof UsageError)) throw error;
      outbox.send({ op: "report", id, part, problem: error.message });
    }
  }
  const cancel = after(ms, () => over.abort());
  try {
    await Promise.all([
      pass("vitals", vitalsReports(signal)),
      pass("requests", requestsReports(signal, hides)),
      pass("errors", errorsReports(task, signal, hides !== undefined)),
    ]);
  } finally {
    cancel();
    over.abort();
  }
}
