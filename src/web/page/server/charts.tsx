import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import type { VitalsSample } from "../../api.ts";
import { clock, MB, megabytes, milliseconds, percent } from "../format.ts";
import { useValue } from "../observable.ts";
import { colour, theme } from "../theme.ts";
import { useSize } from "../use_size.ts";

interface Measure {
  title: string;
  read(sample: VitalsSample): number;
  format(value: number): string;
}

const MEASURES: Measure[] = [
  { title: "CPU", read: (sample) => sample.cpuPercent, format: percent },
  { title: "Event-loop delay", read: (sample) => sample.eventLoopDelayMs, format: milliseconds },
  { title: "Memory", read: (sample) => sample.rssBytes / MB, format: megabytes },
  { title: "Heap", read: (sample) => sample.heapBytes / MB, format: megabytes },
];
const HEIGHT = 112;
const LEAST_SPAN_MS = 30_000;

function Chart(
  { measure: { title, read, format }, samples }: { measure: Measure; samples: VitalsSample[] },
) {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const [pointed, setPointed] = useState<number | null>();
  const { width } = useSize(holder);
  const { dark } = useValue(theme);

  useEffect(() => {
    if (width === 0) return;
    const stroke = colour("accent");
    const axis = {
      stroke: colour("muted"),
      font: "11px system-ui, sans-serif",
      ticks: { show: false },
    };
    const made = plot.current = new uPlot(
      {
        width,
        height: HEIGHT,
        ms: 1,
        padding: [10, 26, 0, 0],
        legend: { show: false },
        cursor: { y: false, drag: { x: false }, sync: { key: "vitals" } },
        hooks: { setCursor: [({ cursor }) => setPointed(cursor.idx)] },
        scales: {
          x: { range: (_, first, last) => [Math.min(first, last - LEAST_SPAN_MS), last] },
          y: { range: (_, _least, most) => [0, Math.max(10, most * 1.15)] },
        },
        axes: [
          {
            ...axis,
            size: 24,
            space: 80,
            grid: { show: false },
            values: (_, times) => times.map(clock),
          },
          {
            ...axis,
            size: 52,
            space: 20,
            grid: { stroke: colour("line"), width: 1 },
            values: (_, values) => values.map(format),
          },
        ],
        series: [{}, {
          stroke,
          width: 1.5,
          fill: stroke.replace(")", ", 0.12)"),
          points: { show: false },
        }],
      },
      [[], []],
      holder.current!,
    );
    return () => made.destroy();
  }, [width, dark]);
  useEffect(() => {
    if (samples.length > 1) {
      plot.current?.setData([samples.map(({ time }) => time), samples.map(read)]);
    }
  }, [samples, width, dark]);

  const shown = samples.at(pointed ?? -1);
  return (
    <figure class="panel chart" aria-label={title}>
      <figcaption>
        <span>{title}{shown && typeof pointed === "number" && ` at ${clock(shown.time)}`}</span>
        <b>{shown ? format(read(shown)) : "–"}</b>
      </figcaption>
      <div ref={holder} style={{ height: `${HEIGHT}px` }} />
    </figure>
  );
}

export function Charts({ samples }: { samples: VitalsSample[] }): VNode {
  return (
    <div class="charts">
      {MEASURES.map((measure) => <Chart key={measure.title} measure={measure} samples={samples} />)}
    </div>
  );
}
