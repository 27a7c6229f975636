/** Which servers stand out, by fixed limits and beside their peers. */

import type { FleetServer, Point } from "../../api.ts";
import { megabytes, milliseconds, percent, whole } from "../format.ts";

interface Metric {
  title: string;
  /** Names the trouble. */
  symptom: string;
  format(value: number): string;
  /** The least top of a sparkline, so that noise looks flat. */
  floor: number;
  isHigh(value: number, usual: number): boolean;
}

/** In the order of a `Point`. */
export const METRICS: Metric[] = [
  {
    title: "CPU",
    symptom: "CPU",
    format: percent,
    floor: 50,
    isHigh: (cpu, usual) => cpu >= 90 || cpu >= Math.max(15, 3 * usual),
  },
  {
    title: "Delay",
    symptom: "delay",
    format: milliseconds,
    floor: 50,
    isHigh: (ms, usual) => ms >= 200 || ms >= Math.max(30, 4 * usual),
  },
  {
    title: "Memory",
    symptom: "memory",
    format: megabytes,
    floor: 256,
    isHigh: (mb, usual) => mb >= Math.max(usual + 200, 2 * usual),
  },
  {
    title: "Errors",
    symptom: "errors",
    format: whole,
    floor: 3,
    isHigh: (count, usual) => count > 3 * usual,
  },
];
const INDEXES = [...METRICS.keys()];
const MEMORY = 2;
const ERRORS = 3;
const ENOUGH_PEERS = 3;
const RECENT = 4;

/** By a server's last point, since few of a large fleet have a new one at each redraw. */
const knownLevels = new WeakMap<Point, number[]>();

/** Over the last few heartbeats: the sum of errors, and the median load, which ignores a spike. */
function level({ history }: FleetServer, metric: number): number {
  const last = history.at(-1);
  if (!last) return 0;
  let levels = knownLevels.get(last);
  if (!levels) {
    const recent = history.slice(-RECENT);
    levels = METRICS.map((_, at) => {
      const values = recent.map((point) => point[at]);
      return at === ERRORS
        ? values.reduce((a, b) => a + b)
        : values.sort((a, b) => a - b)[(values.length - 1) >> 1];
    });
    knownLevels.set(last, levels);
  }
  return levels[metric];
}

/** The figure that the table shows and sorts by. */
export function reading(server: FleetServer, metric: number): number {
  return metric === ERRORS ? level(server, ERRORS) : server.history.at(-1)?.[metric] ?? 0;
}

export const hasErrors = (server: FleetServer): boolean => level(server, ERRORS) > 0;

function medians(servers: FleetServer[]): Point {
  return METRICS.map((_, metric) => {
    const levels = new Float64Array(servers.map((server) => level(server, metric))).sort();
    return levels[(levels.length - 1) >> 1];
  }) as Point;
}

/** For each server that stands out, by id, the metrics that are high. */
export function findSymptoms(servers: FleetServer[]): Map<string, number[]> {
  const symptoms = new Map<string, number[]>();
  const overall = medians(servers);
  // Different services need different amounts of memory, and errors are never usual for one alone.
  overall[MEMORY] = Infinity;
  overall[ERRORS] = 0;
  for (const peers of Map.groupBy(servers, ({ name }) => name).values()) {
    const usual = peers.length >= ENOUGH_PEERS ? medians(peers) : overall;
    for (const server of peers) {
      const high = INDEXES.filter((at) => METRICS[at].isHigh(level(server, at), usual[at]));
      if (high.length > 0) symptoms.set(server.id, high);
    }
  }
  return symptoms;
}
