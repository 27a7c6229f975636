import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { type Outcome, request, type Running } from "../connection.ts";
import { bytes, milliseconds } from "../format.ts";
import { Flame } from "./flame.tsx";

const KINDS = [["cpu", "Profile CPU"], ["heap", "Profile allocations"]] as const;
const SECONDS = [1, 3, 10, 30];

export function Profile({ id, enabled }: { id: string; enabled: boolean }): VNode {
  const [seconds, setSeconds] = useState(3);
  const [outcome, setOutcome] = useState<Outcome<"profile"> | "running">();
  const running = useRef<Running | undefined>(undefined);
  const panel = useRef<HTMLElement>(null);
  const busy = outcome === "running";
  useEffect(() => () => running.current?.cancel(), []);

  function start(kind: "cpu" | "heap") {
    setOutcome("running");
    running.current = request("profile", { server: id, kind, ms: seconds * 1000 }, setOutcome);
  }
  function stop() {
    running.current?.cancel();
    setOutcome(undefined);
  }
  function body() {
    if (!outcome) {
      return (
        <p class="muted pad">
          Take a profile to see, as a flame graph, which functions use the CPU or allocate memory.
        </p>
      );
    }
    if (outcome === "running") {
      return (
        <div class="bar pad" role="status">
          <div class="spinner" />Profiling for {seconds} s…{" "}
          <button type="button" onClick={stop}>Stop</button>
        </div>
      );
    }
    if ("error" in outcome) return <p class="bad pad" role="alert">{outcome.error.message}</p>;
    const { root, unit, ms } = outcome.result;
    if (root.value === 0) {
      return (
        <p class="muted pad" role="status">
          The profile is empty. Take a longer one while the service has work.
        </p>
      );
    }
    const format = unit === "ms" ? milliseconds : bytes;
    return (
      <Flame
        root={root}
        format={format}
        onDrawn={() => panel.current?.scrollIntoView({ block: "nearest" })}
        caption={`${format(root.value)} ${unit === "ms" ? "of CPU" : "allocated"} in ${
          milliseconds(ms)
        }.`}
      />
    );
  }

  return (
    <section ref={panel} class="panel" aria-label="Profile">
      <header class="bar">
        <h2 class="grow">Profile</h2>
        <select
          aria-label="Profile length"
          disabled={busy}
          value={seconds}
          onChange={(event) => setSeconds(Number(event.currentTarget.value))}
        >
          {SECONDS.map((each) => <option key={each} value={each}>{each} s</option>)}
        </select>
        {KINDS.map(([kind, title]) => (
          <button
            key={kind}
            type="button"
            class={kind === "cpu" ? "primary" : undefined}
            disabled={busy || !enabled}
            onClick={() => start(kind)}
          >
            {title}
          </button>
        ))}
      </header>
      {body()}
    </section>
  );
}
