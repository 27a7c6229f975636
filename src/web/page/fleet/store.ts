/** The fleet as last heard. It is followed in every view, so that its history has no gaps. */

import { type BrokerState, type FleetEvent, type FleetServer, HISTORY } from "../../api.ts";
import { connection, request } from "../connection.ts";
import { asText } from "../format.ts";
import { observable } from "../observable.ts";
import { findSymptoms } from "./health.ts";

export interface Row extends FleetServer {
  /** The details, on one line. */
  summary: string;
  /** All that a search looks at, in lower case. */
  searchText: string;
}

export interface Fleet {
  /** Missing until the first answer. */
  broker?: BrokerState;
  /** By name. */
  rows: Row[];
  byId: Map<string, Row>;
  symptoms: Map<string, number[]>;
}

const REDRAW_MS = 500;
const RETRY_MS = 3000;
const { compare } = new Intl.Collator("en", { numeric: true });

export const fleet = observable<Fleet>({ rows: [], byId: new Map(), symptoms: new Map() });

function toRow(server: FleetServer): Row {
  const { id, name, host, pid, runtime, details } = server;
  const summary = Object.entries(details).map(([key, value]) => `${key}=${asText(value)}`).join(
    " ",
  );
  return {
    ...server,
    summary,
    searchText: `${name} ${id} ${host} ${pid} ${runtime} ${summary}`.toLowerCase(),
  };
}

function subscribe(): void {
  const byId = new Map<string, Row>();
  let rows: Row[] | undefined;
  let broker: BrokerState;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let published = -Infinity;

  function publish() {
    timer = undefined;
    published = performance.now();
    rows ??= [...byId.values()].sort((a, b) => compare(a.name, b.name) || compare(a.id, b.id));
    fleet.set({ broker, rows, byId, symptoms: findSymptoms(rows) });
  }

  function apply(event: FleetEvent) {
    broker = event.broker;
    for (const id of event.removed) byId.delete(id);
    for (const server of event.put) byId.set(server.id, toRow(server));
    if (event.put.length + event.removed.length > 0) rows = undefined;
    for (const [id, point, metrics] of event.beats) {
      const row = byId.get(id);
      if (!row) continue;
      if (row.history.push(point) > HISTORY) row.history.shift();
      if (metrics) row.metrics = { ...row.metrics, ...metrics };
    }
    timer ??= setTimeout(publish, Math.max(0, published + REDRAW_MS - performance.now()));
  }

  request("fleet", {}, (outcome) => {
    clearTimeout(timer);
    const current = connection.get();
    if (current.state !== "open" || !("error" in outcome)) return;
    fleet.set({ ...fleet.get(), broker: { state: "down", ...outcome.error } });
    setTimeout(() => connection.get() === current && subscribe(), RETRY_MS);
  }, apply);
}

export function followFleet(): void {
  connection.listeners.add(({ state }) => state === "open" && subscribe());
}
