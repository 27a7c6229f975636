import process from "node:process";
import { aligned, paint } from "../text/layout.ts";
import { duration, oneLine, size } from "../text/safe.ts";
import { rest } from "../runtime/timers.ts";
import { runtimeLabel } from "../runtime/runtime.ts";
import { handleCount, type Vitals, VitalsMeter } from "../runtime/vitals.ts";
import type { BuiltinContext } from "../console/command.ts";

const BARS = "▁▂▃▄▅▆▇█";
/** In ms: between probes of the event loop, before the first sample, and between later ones. */
const PROBE = 10, FIRST = 500, EVERY = 1000;
const LABELS = 46;

/** Each row's label, figure, wording, and the least that fills a sparkline. */
const ROWS: [string, (sample: Vitals) => number, (value: number) => string, number][] = [
  ["CPU", ({ cpu }) => cpu, (value) => `${value.toFixed(0)}%`, 100],
  ["event-loop delay", ({ lag }) => lag, (value) => duration(Math.round(value)), 20],
  ["memory (rss)", ({ rss }) => rss, size, 1],
  ["heap used", ({ heap }) => heap, size, 1],
  ["open handles", handleCount, String, 10],
];

function sparkline(values: number[], full: number): string {
  return values.map((value) => BARS[Math.round(value / full * (BARS.length - 1))]).join("");
}

function render(samples: Vitals[], { colors, width }: BuiltinContext, live: boolean): string {
  const { cyan, bold } = paint(colors);
  const rows = ROWS.map(([label, figure, words, least]) => {
    const values = samples.map(figure),
      most = Math.max(...values),
      now = words(values.at(-1)!).padStart(8);
    if (!live || width < LABELS + 4) return [label, now];
    return [
      label,
      now,
      `peak ${words(most)}`.padEnd(13),
      cyan(sparkline(values, Math.max(most, least))),
    ];
  });
  const kinds = [...samples.at(-1)!.handles].sort((a, b) => b[1] - a[1]).slice(0, 8);
  return [
    bold(
      `pid ${process.pid}, ${runtimeLabel}, up ${duration(Math.round(process.uptime()) * 1000)}`,
    ),
    aligned(rows),
    ...kinds.length
      ? [aligned(kinds.map(([kind, count]) => [oneLine(kind), String(count)]), "  ")]
      : [],
  ].join("\n");
}

/** A client that can redraw gets a view each second, until it interrupts. */
export async function runTop(context: BuiltinContext): Promise<string> {
  const meter = new VitalsMeter(PROBE), samples: Vitals[] = [];
  const live = context.request.live === true;
  try {
    for (let wait = FIRST;; wait = EVERY) {
      await rest(wait, context.signal);
      if (samples.push(meter.read()) > Math.max(1, context.width - LABELS)) samples.shift();
      if (!live) return render(samples, context, live);
      context.send("view", { text: render(samples, context, live) });
      await context.drained();
    }
  } finally {
    meter.stop();
  }
}
