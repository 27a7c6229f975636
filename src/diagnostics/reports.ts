/** Runs `top`, `profile` or `watch requests` for a set time, and gives plain data of bounded size. */
import { after } from "../runtime/timers.ts";
import { cpuTimer, handleCount } from "../runtime/vitals.ts";
import { oneLine } from "../text/safe.ts";
import { hottest, needProfiler, recordProfile } from "./profiler.ts";
import { RequestMonitor, type SeenRequest } from "./requests/monitor.ts";
import { type Sample, sampleLoad } from "./top.ts";

/** The most rows of a table, and characters of a text. */
const ROWS = 40, TEXT = 200;

type Report = Record<string, unknown>;

const round = (value: number) => Math.round(value * 100) / 100;
const short = (text: string) => oneLine(text, TEXT);

function figuresOf(sample: Sample): Report {
  const { cpu, otherThreads, lag, rss, heap } = sample;
  return {
    cpuPercent: round(cpu),
    otherThreadsPercent: otherThreads && round(otherThreads),
    eventLoopDelayMs: round(lag),
    rssBytes: rss,
    heapBytes: heap,
    handles: handleCount(sample),
  };
}

/** One each second, until the signal aborts. */
export async function* vitalsReports(signal: AbortSignal): AsyncGenerator<Report> {
  for await (const sample of sampleLoad(signal)) {
    yield { ...figuresOf(sample), uptimeSeconds: Math.round(sample.uptime) };
  }
}

/** A sample each second, and at least one. */
export async function loadReport(ms: number, signal: AbortSignal): Promise<Report> {
  const samples = [];
  for await (const sample of sampleLoad(signal)) {
    const { pid, runtime, uptime, handles } = sample;
    samples.push(figuresOf(sample));
    if ((samples.length + 1) * 1000 <= ms) continue;
    const kinds = [...handles].sort((a, b) => b[1] - a[1]).slice(0, ROWS)
      .map(([kind, count]) => ({ kind: short(kind), count }));
    return { pid, runtime, uptimeSeconds: Math.round(uptime), samples, handles: kinds };
  }
  throw new Error("The samples have ended early.");
}

export async function profileReport(ms: number, signal: AbortSignal): Promise<Report> {
  needProfiler();
  const spent = cpuTimer(), all = hottest(await recordProfile(ms, signal));
  return {
    ms,
    javascriptMs: round(all.reduce((sum, { self }) => sum + self, 0)),
    allThreadsMs: round(spent().all),
    functions: all.slice(0, ROWS).map(({ name, place, self, total }) => ({
      name: short(name),
      // The end of a path tells the most.
      place: oneLine(place.length > TEXT ? `…${place.slice(-TEXT)}` : place),
      selfMs: round(self),
      totalMs: round(total),
    })),
    moreFunctions: Math.max(0, all.length - ROWS),
  };
}

/** With `count`, it gives that many single requests in place of the table of routes. */
export async function requestsReport(
  ms: number,
  signal: AbortSignal,
  { slower, count, hides }: { slower: number; count?: number; hides?: (name: string) => boolean },
): Promise<Report> {
  const over = new AbortController(), seen: SeenRequest[] = [];
  const monitor = new RequestMonitor({
    limit: count ?? Infinity,
    slower,
    summary: count === undefined,
    headers: false,
    hides,
    // Only a condition needs guarding, and there is none.
    guard: (job) => job(),
    signal: AbortSignal.any([signal, over.signal]),
  }, (event) => void (event.kind === "request" && seen.push(event.request)));
  await monitor.ended.finally(after(ms, () => over.abort()));
  signal.throwIfAborted();
  const summary = monitor.summary();
  return {
    ms: Math.round(summary.ms),
    count: summary.count,
    missed: summary.missed,
    routes: summary.routes.slice(0, ROWS).map((row) => ({
      direction: row.direction,
      method: short(row.method),
      route: short(row.route),
      count: row.count,
      errors: row.errors,
      clientErrors: row.refused,
      p50Ms: round(row.p50),
      p99Ms: round(row.p99),
    })),
    moreRoutes: Math.max(0, summary.routes.length - ROWS),
    requests: seen.map(({ time, direction, method, url, status, error, ms }) => ({
      time: time.toISOString(),
      direction,
      method: short(method),
      url: short(url),
      status,
      error: error && short(error),
      ms: round(ms),
    })),
    inFlight: summary.inFlight,
    oldestInFlight: summary.oldest.map(({ direction, method, url, ms, earlier }) => (
      { direction, method: short(method), url: short(url), ms: round(ms), earlier }
    )),
    blindSpots: monitor.blindSpots,
  };
}
