import { type Sample, sampleLoad } from "../../diagnostics/top.ts";
import { handleCount } from "../../runtime/vitals.ts";
import { aligned, paint } from "../../text/layout.ts";
import { duration, oneLine, size } from "../../text/safe.ts";
import type { BuiltinContext } from "../command.ts";

const BARS = "▁▂▃▄▅▆▇█";
const LABELS = 46;

/** Each row's label, figure, wording, and the least that fills a sparkline. */
const ROWS: [string, (sample: Sample) => number, (value: number) => string, number][] = [
  ["CPU", ({ cpu }) => cpu, (value) => `${value.toFixed(0)}%`, 100],
  ["event-loop delay", ({ lag }) => lag, (value) => duration(Math.round(value)), 20],
  ["memory (rss)", ({ rss }) => rss, size, 1],
  ["heap used", ({ heap }) => heap, size, 1],
  ["open handles", handleCount, String, 10],
];

function sparkline(values: number[], full: number): string {
  return values.map((value) => BARS[Math.round(value / full * (BARS.length - 1))]).join("");
}

function render(samples: Sample[], { colors, width }: BuiltinContext, live: boolean): string {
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
  const { handles, pid, runtime, uptime, otherThreads } = samples.at(-1)!;
  const kinds = [...handles].sort((a, b) => b[1] - a[1]).slice(0, 8);
  return [
    bold(`pid ${pid}, ${runtime}, up ${duration(Math.round(uptime) * 1000)}`),
    aligned(rows),
    ...kinds.length
      ? [aligned(kinds.map(([kind, count]) => [oneLine(kind), String(count)]), "  ")]
      : [],
    "Worker threads count only in CPU and rss." +
    (otherThreads === undefined ? "" : ` Other threads use ${otherThreads.toFixed(0)}% CPU.`),
  ].join("\n");
}

/** A client that can redraw gets a view each second, until it interrupts. */
export async function showTop(context: BuiltinContext): Promise<string> {
  const live = context.request.live === true, samples: Sample[] = [];
  for await (const sample of sampleLoad(context.signal)) {
    if (samples.push(sample) > Math.max(1, context.width - LABELS)) samples.shift();
    if (!live) break;
    context.send("view", { text: render(samples, context, live) });
    await context.drained();
  }
  return render(samples, context, live);
}
