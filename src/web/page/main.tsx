/// <reference lib="dom" />
/// <reference lib="dom.iterable" />

import { render } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { address } from "./address.ts";
import { connect, connection } from "./connection.ts";
import { fleet, followFleet } from "./fleet/store.ts";
import { FleetView } from "./fleet/view.tsx";
import { Banner, Notice } from "./notices.tsx";
import { useValue } from "./observable.ts";
import { ServerView } from "./server/view.tsx";
import { chooseTheme, startTheme, theme, THEMES } from "./theme.ts";

function TopBar() {
  const { state, hello } = useValue(connection);
  const { broker } = useValue(fleet);
  const { choice } = useValue(theme);
  const live = state === "open" && broker?.state === "up";
  return (
    <header class="top">
      <a class="brand" href="#/">
        pryem<span aria-hidden="true">&gt;</span>
      </a>
      <nav aria-label="Main">
        <a href="#/">Fleet</a>
      </nav>
      {hello?.target && <span class="badge clip">{hello.target}</span>}
      {hello?.readOnly && <span class="badge">Read-only</span>}
      <span class="grow" />
      <span class={live ? "health" : "health unknown"}>{live ? "Live" : "Not live"}</span>
      <select
        aria-label="Theme"
        value={choice}
        onChange={(event) => chooseTheme(event.currentTarget.value)}
      >
        {Object.entries(THEMES).map(([value, name]) => (
          <option key={value} value={value}>{name}</option>
        ))}
      </select>
    </header>
  );
}

function View() {
  const { state, hello } = useValue(connection);
  const at = useValue(address);
  if (state === "refused") {
    return (
      <Notice role="alert" title="This page was refused">
        <p>
          Each run of <code>pryem web</code>{" "}
          has its own secret, and this page does not have it. Open the whole address that the
          command printed.
        </p>
      </Notice>
    );
  }
  return (
    <>
      {state === "lost" && (
        <Banner title="Disconnected from pryem web.">
          The page keeps trying. If the command has ended, run <code>pryem web</code>{" "}
          again and open the address that it prints.
        </Banner>
      )}
      {!hello
        ? <Notice busy title="Connecting…" />
        : at.view === "fleet"
        ? <FleetView />
        : <ServerView key={at.id} id={at.id} tab={at.view} />}
    </>
  );
}

function App() {
  const main = useRef<HTMLElement>(null);
  const at = useValue(address);
  // The link that had the focus has left with its view.
  useEffect(() => {
    if (document.activeElement === document.body) main.current?.focus();
  }, [at]);
  return (
    <>
      <TopBar />
      <main ref={main} tabIndex={-1}>
        <View />
      </main>
    </>
  );
}

startTheme();
followFleet();
connect();
render(<App />, document.getElementById("app")!);
