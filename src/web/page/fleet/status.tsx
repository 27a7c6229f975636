import type { VNode } from "preact";
import { METRICS } from "./health.ts";

/** Says in words what the colour of a row says. */
export function Status({ high, measured }: { high?: number[]; measured: boolean }): VNode {
  if (!measured) return <span class="health unknown">No data yet</span>;
  if (!high) return <span class="health">Healthy</span>;
  const text = `High ${high.map((metric) => METRICS[metric].symptom).join(", ")}`;
  return <span class="health bad" title={text}>{text}</span>;
}
