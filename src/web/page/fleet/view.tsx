import type { VNode } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import { connection } from "../connection.ts";
import { counted, whole } from "../format.ts";
import { Banner, Notice } from "../notices.tsx";
import { observable, useValue } from "../observable.ts";
import { Ask } from "./ask.tsx";
import { reading } from "./health.ts";
import { type Fleet, fleet, type Row } from "./store.ts";
import { FleetTable, type Order } from "./table.tsx";

// These outlive the view, so that a look at one server does not lose them.
const search = observable("");
const ordering = observable<Order>({ column: "status", descending: true });
const selection = observable(new Set<string>());

const BROKER_TROUBLE = {
  partial: "The broker is away, so only your servers on this machine are listed.",
  down: "Disconnected from the broker.",
  refused: "The broker refused you.",
};

function arrange({ rows, symptoms }: Fleet, query: string, { column, descending }: Order): Row[] {
  const words = query.toLowerCase().split(/\s+/);
  const found = rows.filter(({ searchText }) => words.every((word) => searchText.includes(word)));
  if (column === "name") return descending ? found.reverse() : found;
  const keyOf = (row: Row) =>
    column === "details"
      ? row.summary
      : column === "status"
      ? symptoms.get(row.id)?.length ?? 0
      : reading(row, column);
  const sign = descending ? -1 : 1;
  return found.map((row) => ({ row, key: keyOf(row) }))
    .sort((a, b) => a.key === b.key ? 0 : a.key > b.key ? sign : -sign)
    .map(({ row }) => row);
}

function select(rows: Row[], on: boolean) {
  const next = new Set(selection.get());
  for (const { id } of rows) next[on ? "add" : "delete"](id);
  selection.set(next);
}

export function FleetView(): VNode {
  const { state, hello } = useValue(connection);
  const known = useValue(fleet);
  const query = useValue(search);
  const order = useValue(ordering);
  const selected = useValue(selection);
  const searchBox = useRef<HTMLInputElement>(null);
  const rows = useMemo(() => arrange(known, query, order), [known, query, order]);
  useEffect(() => {
    document.title = "Fleet · pryem";
    function focusSearch(event: KeyboardEvent) {
      if (event.key !== "/" || (event.target as Element).matches("input:not([type=checkbox])")) {
        return;
      }
      event.preventDefault();
      searchBox.current?.focus();
    }
    addEventListener("keydown", focusSearch);
    return () => removeEventListener("keydown", focusSearch);
  }, []);

  const { broker, byId, symptoms } = known;
  if (!broker) return <Notice busy title="Looking for servers…" />;
  const chosen = [...selected].filter((id) => byId.has(id));
  const total = known.rows.length;
  if (total === 0 && broker.state !== "up") {
    return (
      <Notice role="alert" title={BROKER_TROUBLE[broker.state]}>
        <p>{broker.message}</p>
        <p>The page keeps trying, and lists the servers as soon as it can.</p>
      </Notice>
    );
  }
  if (total === 0) {
    return (
      <Notice title={hello?.target ? `No servers match ${hello.target}` : "No servers yet"}>
        <p>
          Call <code>serve()</code> in a service, and it appears here. For another fleet, run{" "}
          <code>pryem web --broker URL</code>. To look around first, run{" "}
          <code>pryem demo --web</code>.
        </p>
      </Notice>
    );
  }
  return (
    <>
      {broker.state !== "up" && (
        <Banner title={BROKER_TROUBLE[broker.state]}>
          {broker.message} The page keeps trying.
        </Banner>
      )}
      <div class="bar">
        <h1>Fleet</h1>
        <span class="muted">
          {rows.length < total && `${whole(rows.length)} of `}
          {counted(total, "server")}
        </span>
        {symptoms.size > 0 && (
          <span class="badge bad">
            {whole(symptoms.size)} {symptoms.size === 1 ? "needs" : "need"} attention
          </span>
        )}
        <span class="grow" />
        {chosen.length > 0 && (
          <button type="button" onClick={() => selection.set(new Set())}>Clear selection</button>
        )}
        <input
          ref={searchBox}
          type="search"
          aria-label="Search servers"
          aria-keyshortcuts="/"
          placeholder="Search names, hosts and details  ( / )"
          value={query}
          onInput={(event) => search.set(event.currentTarget.value)}
        />
      </div>
      {rows.length === 0
        ? (
          <div class="panel">
            <Notice title="No server matches the search">
              <button type="button" onClick={() => search.set("")}>Clear the search</button>
            </Notice>
          </div>
        )
        : (
          <FleetTable
            key={query}
            rows={rows}
            symptoms={symptoms}
            order={order}
            selected={selected}
            onOrder={ordering.set}
            onSelect={select}
            stale={state !== "open" || broker.state === "down" || broker.state === "refused"}
          />
        )}
      <Ask
        servers={chosen}
        hidden={chosen.length - rows.filter(({ id }) => selected.has(id)).length}
      />
    </>
  );
}
