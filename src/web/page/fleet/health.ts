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
    isHigh: (cpu, usual) => cpu >= 90 || cpu >= Math.max(25, 3 * usual),
  },
  {
    title: "Delay",
    symptom: "delay",
    format: milliseconds,
    floor: 50,
    isHigh: (ms, usual) => ms >= 200 || ms >= Math.max(40, 4 * usual),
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
    floor: 5,
    isHigh: (count, usual) => count > 3 * usual,
  },
];
const MEMORY = 2;
const ERRORS = 3;
const ENOUGH_PEERS = 3;
const RECENT = 4;

/** Load is the median of the last few heartbeats, so that one spike is no alarm. Any error counts. */
function level({ history }: FleetServer, metric: number): number {
  const values = history.slice(-RECENT).map((point) => point[metric]).sort((a, b) => a - b);
  return values.at(metric === ERRORS ? -1 : (values.length - 1) >> 1) ?? 0;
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
      const high = METRICS.flatMap(({ isHigh }, at) =>
        isHigh(level(server, at), usual[at]) ? [at] : []
      );
      if (high.length > 0) symptoms.set(server.id, high);
    }
  }
  return symptoms;
}
