/** The table of servers. Only the rows in sight are in the document. */

import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { linkTo } from "../address.ts";
import { useSize } from "../use_size.ts";
import { METRICS, reading } from "./health.ts";
import { Status } from "./status.tsx";
import type { Fleet, Row } from "./store.ts";

/** A number is one of the metrics. */
export type Column = "name" | "status" | "details" | number;
export interface Order {
  column: Column;
  descending: boolean;
}

interface Props {
  rows: Row[];
  symptoms: Fleet["symptoms"];
  stale: boolean;
  order: Order;
  selected: Set<string>;
  onOrder(order: Order): void;
  onSelect(rows: Row[], on: boolean): void;
}

/** As in the style sheet. */
const ROW_HEIGHT = 48;
const SPARE_ROWS = 8;
const HOLD_MS = 1500;
const COLUMNS: [Column, string][] = [
  ["name", "Server"],
  ["status", "Status"],
  ...METRICS.map(({ title }, at): [Column, string] => [at, title]),
  ["details", "Details"],
];

function Sparkline({ values, top }: { values: number[]; top: number }) {
  const shown = values.length === 1 ? [values[0], values[0]] : values;
  const points = shown.map((value, at) =>
    `${(100 * at / (shown.length - 1)).toFixed(1)},${(20 - 20 * value / top).toFixed(1)}`
  ).join(" ");
  return (
    <svg viewBox="0 0 100 20" preserveAspectRatio="none" aria-hidden="true">
      <polygon points={`0,20 ${points} 100,20`} />
      <polyline points={points} />
    </svg>
  );
}

/** Up and down go to the same control in the next row. */
function moveFocus(event: KeyboardEvent) {
  const target = event.target as HTMLElement;
  const row = target.closest("[role=row]");
  const next = event.key === "ArrowDown"
    ? row?.nextElementSibling
    : event.key === "ArrowUp"
    ? row?.previousElementSibling
    : null;
  if (!next) return;
  event.preventDefault();
  next.querySelector<HTMLElement>(target.localName)?.focus({ preventScroll: true });
  next.scrollIntoView({ block: "nearest" });
}

export function FleetTable(
  { rows: latest, symptoms, stale, order, selected, onOrder, onSelect }: Props,
): VNode {
  const scroller = useRef<HTMLDivElement>(null);
  const { height } = useSize(scroller);
  const [topRow, setTopRow] = useState(0);
  // A row must not change places just as the user is about to click it.
  const held = useRef({ rows: latest, order, until: 0 }).current;
  if (
    performance.now() > held.until || order !== held.order || latest.length !== held.rows.length
  ) Object.assign(held, { rows: latest, order });
  const { rows } = held;
  const room = Math.ceil(height / ROW_HEIGHT) + 2 * SPARE_ROWS;
  const first = Math.max(0, Math.min(topRow - SPARE_ROWS, rows.length - room));
  const shown = rows.slice(first, first + room);
  // One scale for a column, so that its rows can be compared.
  const tops = METRICS.map(({ floor }, at) =>
    Math.max(floor, ...shown.flatMap(({ history }) => history.map((point) => point[at])))
  );
  const all = selected.size > 0 && rows.every(({ id }) => selected.has(id));

  function sortBy(column: Column) {
    const worstFirst = column !== "name" && column !== "details";
    onOrder({ column, descending: column === order.column ? !order.descending : worstFirst });
    scroller.current?.scrollTo(0, 0);
  }

  return (
    <div
      ref={scroller}
      class={stale ? "panel fleet stale" : "panel fleet"}
      role="table"
      aria-label="Servers"
      aria-rowcount={rows.length + 1}
      onScroll={(event) => setTopRow(Math.floor(event.currentTarget.scrollTop / ROW_HEIGHT))}
    >
      <div class="head" role="rowgroup">
        <div role="row" aria-rowindex={1}>
          <div role="columnheader">
            <input
              type="checkbox"
              aria-label="Select all"
              checked={all}
              onChange={() => onSelect(rows, !all)}
            />
          </div>
          {COLUMNS.map(([column, title]) => (
            <div
              key={column}
              role="columnheader"
              class={typeof column === "string" ? column : undefined}
              aria-sort={column !== order.column
                ? undefined
                : order.descending
                ? "descending"
                : "ascending"}
            >
              <button type="button" onClick={() => sortBy(column)}>{title}</button>
            </div>
          ))}
        </div>
      </div>
      <div
        class="rows"
        role="rowgroup"
        onKeyDown={moveFocus}
        onPointerMove={() => held.until = performance.now() + HOLD_MS}
        style={{ height: `${rows.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}
      >
        {shown.map((row, offset) => {
          const { id, name, host, pid, runtime, history, summary } = row;
          const high = symptoms.get(id);
          const on = selected.has(id);
          return (
            <div
              key={id}
              role="row"
              aria-rowindex={first + offset + 2}
              class={high ? "sick" : on ? "selected" : undefined}
            >
              <div role="cell">
                <input
                  type="checkbox"
                  aria-label={`Select ${name} ${id}`}
                  checked={on}
                  onChange={() => onSelect([row], !on)}
                />
              </div>
              <div
                role="cell"
                class="name clip"
                title={`${name}\n${id}\n${host}, pid ${pid}, ${runtime}`}
              >
                <a href={linkTo("server", id)}>
                  {name} <span class="id">{id}</span>
                </a>
                <div class="muted clip">{host} · pid {pid}</div>
              </div>
              <div role="cell" class="status clip">
                <Status high={high} server={row} />
              </div>
              {METRICS.map(({ format }, at) => (
                <div key={at} role="cell" class={high?.includes(at) ? "metric bad" : "metric"}>
                  <span>{history.length > 0 ? format(reading(row, at)) : "–"}</span>
                  <Sparkline
                    values={history.map((point) =>
                      point[at]
                    )}
                    top={tops[at]}
                  />
                </div>
              ))}
              <div role="cell" class="details clip" title={summary}>{summary}</div>
            </div>
          );
        })}
      </div>
    </div>
  );
}
