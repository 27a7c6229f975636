import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { linkTo, type ServerTab } from "../address.ts";
import { Status } from "../fleet/status.tsx";
import { fleet, type Row } from "../fleet/store.ts";
import { asText } from "../format.ts";
import { Banner, Notice } from "../notices.tsx";
import { useValue } from "../observable.ts";
import { Console } from "./console.tsx";
import { Overview } from "./overview.tsx";

const TABS: [ServerTab, string][] = [["server", "Overview"], ["console", "Console"]];

export function ServerView({ id, tab }: { id: string; tab: ServerTab }): VNode {
  const { broker, byId, rows, symptoms } = useValue(fleet);
  const lastSeen = useRef<Row | undefined>(undefined);
  // A tab opens its session when first shown, and keeps it while the user looks at the other.
  const visited = useRef(new Set<ServerTab>()).current.add(tab);
  const listed = byId.has(id);
  const server = lastSeen.current = byId.get(id) ?? lastSeen.current;
  useEffect(() => void (document.title = `${server?.name ?? "Server"} · pryem`), [server?.name]);

  if (!broker) return <Notice busy title="Looking for the server…" />;
  if (!server) {
    return (
      <Notice role="alert" title="This server is not listed">
        <p>
          {broker.state === "up"
            ? "It may have stopped, or restarted under a new id."
            : broker.message} The page shows it if it comes back.
        </p>
        <a class="button" href="#/">Back to the fleet</a>
      </Notice>
    );
  }
  const { name, host, pid, runtime, details } = server;
  const facts = [
    ["host", host],
    ["pid", pid],
    ["runtime", runtime],

    ...Object.entries(details),
  ];
  const successor = listed
    ? undefined
    : rows.findLast((row) => row.name === name && row.host === host);
  return (
    <>
      <div>
        <div class="bar">
          <h1>
            {name} <span class="id">{id}</span>
          </h1>
          {listed && <Status high={symptoms.get(id)} server={server} />}
        </div>
        <dl class="facts">
          {facts.map(([key, value], at) => (
            <div key={at}>
              <dt>{asText(key)}</dt>
              <dd>{asText(value)}</dd>
            </div>
          ))}
        </dl>
      </div>
      <nav class="tabs" aria-label="Server">
        {TABS.map(([view, title]) => (
          <a key={view} href={linkTo(view, id)} aria-current={view === tab ? "page" : undefined}>
            {title}
          </a>
        ))}
      </nav>
      {!listed && (
        <Banner title="This server has left the fleet.">
          The page reconnects if it comes back. Meanwhile, {successor
            ? <a href={linkTo(tab, successor.id)}>open {name} with pid {successor.pid}</a>
            : <a href="#/">choose another</a>}.
        </Banner>
      )}
      {visited.has("server") && <Overview id={id} listed={listed} hidden={tab !== "server"} />}
      {visited.has("console") && <Console id={id} listed={listed} hidden={tab !== "console"} />}
    </>
  );
}
