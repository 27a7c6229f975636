/** The live part of a server's page. */

import type { ComponentChildren, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type {
  ErrorsReport,
  Failure,
  RequestsReport,
  ServerEvent,
  VitalsSample,
} from "../../api.ts";
import { connection, request } from "../connection.ts";
import { counted, duration, milliseconds } from "../format.ts";
import { Banner, Notice } from "../notices.tsx";
import { useValue } from "../observable.ts";
import { Charts } from "./charts.tsx";
import { Profile } from "./profile.tsx";
import { Errors, Routes } from "./reports.tsx";

interface Seen {
  connected: boolean;
  /** The process is trying again. */
  lost?: Failure;
  /** The process has given up. */
  ended?: Failure;
  samples: VitalsSample[];
  uptime?: number;
  requests?: RequestsReport;
  errors?: ErrorsReport;
  unavailable: { vitals?: Failure; requests?: Failure; errors?: Failure };
}

const MOST_SAMPLES = 300;

function apply(seen: Seen, event: ServerEvent): Seen {
  switch (event.kind) {
    case "connected":
      return { ...seen, connected: true, lost: undefined, ended: undefined, unavailable: {} };
    case "disconnected":
      return { ...seen, connected: false, lost: event.error };
    case "vitals":
      return {
        ...seen,
        uptime: event.uptimeSeconds,
        samples: [...seen.samples, event.sample].slice(-MOST_SAMPLES),
      };
    case "unavailable":
      return { ...seen, unavailable: { ...seen.unavailable, [event.part]: event.error } };
    default:
      return { ...seen, [event.kind]: event.report };
  }
}

function Part(
  { title, note, failure, children }: {
    title: string;
    note?: string;
    failure?: Failure;
    children: ComponentChildren;
  },
) {
  return (
    <section class="panel" aria-label={title}>
      <header class="bar">
        <h2>{title}</h2>
        <span class="muted">{note}</span>
      </header>
      {failure
        ? <p class="muted pad">{failure.message}</p>
        : children ?? <p class="muted pad">Waiting for the first report…</p>}
    </section>
  );
}

export function Overview(
  { id, listed, hidden }: { id: string; listed: boolean; hidden: boolean },
): VNode {
  const open = useValue(connection).state === "open";
  const [seen, setSeen] = useState<Seen>({ connected: false, samples: [], unavailable: {} });
  const [attempt, setAttempt] = useState(0);
  const { connected, lost, ended, samples, uptime, requests, errors, unavailable } = seen;
  useEffect(() => {
    if (!open) return;
    setSeen((seen) => ({ ...seen, ended: undefined }));
    return request(
      "server",
      { server: id },
      (outcome) =>
        setSeen((seen) => ({
          ...seen,
          connected: false,
          ended: "error" in outcome ? outcome.error : undefined,
        })),
      (event) => setSeen((seen) => apply(seen, event)),
    ).cancel;
  }, [id, open, attempt]);
  const retry = () => setAttempt(attempt + 1);
  useEffect(() => void (listed && ended && retry()), [listed]);

  if (open && ended) {
    return (
      <div hidden={hidden}>
        <Notice
          role="alert"
          title={ended.code === "auth" ? "This server refused you" : "Cannot watch this server"}
        >
          <p>{ended.message}</p>
          <button type="button" onClick={retry}>Try again</button>
        </Notice>
      </div>
    );
  }
  return (
    <div class="stack" hidden={hidden}>
      {open && listed && lost && (
        <Banner title="Disconnected from this server.">
          {lost.message} The page keeps trying.
        </Banner>
      )}
      {!connected && samples.length === 0
        ? <Notice busy title="Connecting to the server…" />
        : (
          <div class={connected ? "stack" : "stack stale"}>
            {unavailable.vitals
              ? <Banner title="There are no charts.">{unavailable.vitals.message}</Banner>
              : <Charts samples={samples} />}
            <div class="pair">
              <Part
                title="Requests"
                failure={unavailable.requests}
                note={requests &&
                  `${counted(requests.count, "request")} in the last ${
                    milliseconds(requests.ms)
                  }, ${requests.inFlight} in flight`}
              >
                {requests && <Routes report={requests} />}
              </Part>
              <Part
                title="Errors"
                failure={unavailable.errors}
                note={errors &&
                  `${counted(errors.total, "error")} ${
                    uptime ? `in ${duration(uptime)} of uptime` : "since the start"
                  }`}
              >
                {errors && <Errors report={errors} />}
              </Part>
            </div>
            <Profile id={id} enabled={connected} />
          </div>
        )}
    </div>
  );
}
