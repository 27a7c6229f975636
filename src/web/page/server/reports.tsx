import type { VNode } from "preact";
import type { ErrorsReport, RequestsReport, RouteRow } from "../../api.ts";
import { clock, counted, milliseconds, whole } from "../format.ts";

/** Incoming first, and then by name, so that rows keep their places from one report to the next. */
const byRoute = (a: RouteRow, b: RouteRow) =>
  `${a.direction} ${a.route} ${a.method}`.localeCompare(`${b.direction} ${b.route} ${b.method}`);

export function Routes(
  { report: { routes, moreRoutes, blindSpots } }: { report: RequestsReport },
): VNode {
  return (
    <div class="scroll">
      {routes.length === 0
        ? <p class="muted pad">No requests have finished lately. They appear here as they do.</p>
        : (
          <table class="routes" aria-label="Routes">
            <thead>
              <tr>
                {["Route", "Count", "Failed", "4xx", "p50", "p99"].map((title) => (
                  <th key={title} scope="col">{title}</th>
                ))}
              </tr>
            </thead>
            <tbody>
              {routes.toSorted(byRoute).map((
                { direction, method, route, count, errors, clientErrors, p50Ms, p99Ms },
              ) => (
                <tr key={`${direction} ${method} ${route}`}>
                  <td title={route}>
                    {direction === "out" && <span class="badge">out</span>}{" "}
                    <code>
                      <span class="muted">{method}</span> {route}
                    </code>
                    {" "}
                  </td>
                  <td>{whole(count)}</td>
                  <td class={errors > 0 ? "bad" : "muted"}>{whole(errors)}</td>
                  <td class={clientErrors > 0 ? undefined : "muted"}>{whole(clientErrors)}</td>
                  <td>{milliseconds(p50Ms)}</td>
                  <td>{milliseconds(p99Ms)}</td>
                </tr>
              ))}
            </tbody>
          </table>
        )}
      {moreRoutes > 0 && <p class="muted pad">And {counted(moreRoutes, "more route")}.</p>}
      {blindSpots.map((sentence) => <p key={sentence} class="muted pad">{sentence}</p>)}
    </div>
  );
}

export function Errors({ report: { recent } }: { report: ErrorsReport }): VNode {
  if (recent.length === 0) return <p class="muted pad">No errors have been recorded.</p>;
  // Errors that differ only in numbers share a line, which stays open while more of them arrive.
  const groups = Map.groupBy(
    recent,
    ({ name, message }) => `${name}: ${message.replace(/\d+/g, "")}`,
  );
  return (
    <div class="scroll errors">
      {[...groups].map(([key, [{ time, name, message, stack }, ...repeats]]) => (
        <details key={key} open={groups.size === 1}>
          <summary>
            <span class="muted">
              {repeats.length > 0 && `${repeats.length + 1} recent, last at `}
              {clock(time)}
            </span>
            <strong class="bad">{name}</strong>
            <div>{message}</div>
          </summary>
          <pre>{stack ?? "This error has no stack."}</pre>
        </details>
      ))}
    </div>
  );
}
