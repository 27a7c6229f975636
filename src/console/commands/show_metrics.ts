import { aligned } from "../../text/layout.ts";
import { oneLine } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";

export const showMetrics: Builtin = {
  name: "show-metrics",
  observers: true,
  group: "Service",
  summary: "Show the service's metrics.",
  run: ({ host }) =>
    aligned(
      Object.entries(host.metrics()).map(([name, value]) => [oneLine(name, 100), `${value}`]),
    ) ||
    "No metrics are set. The service sets them with metrics.add(name).",
};
