import type { VNode } from "preact";
import type { FleetServer } from "../../api.ts";
import { hasErrors, METRICS } from "./health.ts";

/** Says in words what the colour of a row says. */
export function Status({ server, high }: { server: FleetServer; high?: number[] }): VNode {
  if (server.history.length === 0) return <span class="health unknown">No data yet</span>;
  if (!high && hasErrors(server)) return <span class="health warn">Some errors</span>;
  if (!high) return <span class="health">Healthy</span>;
  const text = `High ${high.map((metric) => METRICS[metric].symptom).join(", ")}`;
  return <span class="health bad" title={text}>{text}</span>;
}
