import {
  type RequestEvent,
  RequestMonitor,
  type RequestOptions,
  type RequestSummary,
  type SeenRequest,
} from "../../diagnostics/requests/monitor.ts";
import { after, rest } from "../../runtime/timers.ts";
import { aligned, paint } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";
import { brief } from "../views/brief.ts";
import type { Watch } from "./options.ts";

const NAMES = "direction, method, url, path, route, status, error, ms, headers";
const ROWS = 40, REDRAW = 500, QUIET_AFTER = 3000;
const QUIET = "No request yet. Those of worker threads and child processes are not seen.";

const requests = (count: number) => count === 1 ? "1 request" : `${count} requests`;
const unseen = (count: number) => `${requests(count)} passed unseen, to spare the service`;

function lineOf(request: SeenRequest, colors: boolean): string {
  const { dim, red } = paint(colors), { direction, method, url, status, error, ms } = request;
  const outcome = oneLine(String(error ?? status ?? "?"), 40);
  return [
    dim(request.time.toISOString().slice(11)),
    direction.padEnd(3),
    oneLine(method, 20),
    oneLine(url, 300),
    error || status! >= 500 ? red(outcome) : outcome,
    `${dim(`(${duration(ms)})`)}\n`,
  ].join(" ") +
    Object.entries(request.headers).map(([name, value]) =>
      `${dim(oneLine(`  ${name}: ${value}`, 200))}\n`
    ).join("");
}

function tableOf(summary: RequestSummary, colors: boolean): string {
  const { bold } = paint(colors), { routes, oldest, inFlight, missed } = summary;
  const lines = [bold(`${requests(summary.count)} in ${duration(summary.ms)}`)];
  if (routes.length) {
    lines.push(aligned([
      ["", "count", "errors", "4xx", "p50", "p99", "route"],
      ...routes.slice(0, ROWS).map((row) => [
        row.direction,
        ...[row.count, row.errors, row.refused].map(String),
        ...[row.p50, row.p99].map(duration),
        oneLine(`${row.method} ${row.route}`, 200),
      ]),
    ]));
  }
  if (routes.length > ROWS) lines.push(`… and ${routes.length - ROWS} quieter routes`);
  if (missed) lines.push(`… ${unseen(missed)}`);
  if (inFlight) {
    const rows = oldest.map(({ direction, method, url, ms, earlier }) => [
      direction,
      `${earlier ? "over " : ""}${duration(ms)}`,
      oneLine(`${method} ${url}`, 200),
    ]);
    lines.push(bold(`${inFlight} in flight, oldest first`), aligned(rows));
  } else if (!summary.count && summary.ms >= QUIET_AFTER) lines.push(QUIET);
  return lines.join("\n");
}

function textOf(event: RequestEvent, colors: boolean): string {
  switch (event.kind) {
    case "request":
      return lineOf(event.request, colors);
    case "missed":
      return `… ${unseen(event.count)}\n`;
    case "condition-threw":
      return `--if threw, which counts as false: ${brief(event.error, false)}\n`;
  }
}

async function redraw(context: BuiltinContext, picture: () => string, signal: AbortSignal) {
  while (!signal.aborted) {
    context.send("view", { text: picture() });
    await context.drained();
    await rest(REDRAW, signal);
  }
}

async function summarize(context: BuiltinContext, monitor: RequestMonitor): Promise<string> {
  const { colors, signal } = context, live = context.request.live === true;
  const table = () => tableOf(monitor.summary(), colors);
  // A view has a screen of its own, which hides what was written before.
  const picture = () => [table(), ...monitor.blindSpots].join("\n");
  // After Ctrl-C or a timeout no result is sent, but what is sent at that moment still arrives.
  // A client that redraws keeps the last picture, if it was the one to interrupt.
  const lastWords = () =>
    live && signal.reason?.code === "interrupted"
      ? context.send("view", { text: table() })
      : context.write(`${table()}\n`);
  const drawing = new AbortController();
  signal.addEventListener("abort", lastWords, { signal: drawing.signal });
  // It rejects when it is stopped, or when the client has gone.
  if (live) redraw(context, picture, drawing.signal).catch(() => {});
  await monitor.ended.finally(() => drawing.abort());
  return table();
}

export const watchRequests: Watch = async (context, options) => {
  const { colors, guard } = context, { summary, condition: code } = options;
  const { observer } = context;
  const compiled = code &&
    (observer
      ? { value: observer.condition(code) }
      : await context.evaluate(`({ ${NAMES} }) => (${code}\n)`));
  const monitor = new RequestMonitor({
    ...options,
    condition: compiled ? compiled.value as RequestOptions["condition"] : undefined,
    headers: /\bheaders\b/.test(code ?? ""),
    hides: observer?.reader.hides,
    guard,
  }, (event) => context.write(textOf(event, colors)));
  context.write(`${["Watching requests. Ctrl-C stops.", ...monitor.blindSpots].join("\n")}\n`);

  if (!summary) {
    const cancel = after(QUIET_AFTER, () => {
      const { count, inFlight } = monitor.summary();
      if (count || inFlight) return;
      context.write(`${code || options.slower ? "No request has matched yet." : QUIET}\n`);
    });
    await monitor.ended.finally(cancel);
    const { count, missed } = monitor.summary();
    return `Saw ${requests(count)}${missed ? `; ${unseen(missed)}` : ""}.`;
  }
  return await summarize(context, monitor);
};
