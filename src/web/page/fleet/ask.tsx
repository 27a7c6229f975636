/** One question for the selected servers, and their answers in groups. */

import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { AnswerGroup } from "../../api.ts";
import { linkTo } from "../address.ts";
import { type Outcome, request, type Running } from "../connection.ts";
import { counted, whole } from "../format.ts";

/** It holds its own servers, so that those which were counted are those which run it. */
interface Question {
  code: string;
  servers: string[];
}

const NAMES_SHOWN = 12;

function Answer({ group: { ok, text, servers } }: { group: AnswerGroup }) {
  const [limit, setLimit] = useState(NAMES_SHOWN);
  return (
    <li>
      <pre class={ok ? undefined : "bad"}>{text}</pre>
      <div class="bar">
        <strong>{counted(servers.length, "server")}</strong>
        {!ok && <span class="badge bad">Failed</span>}
        {servers.slice(0, limit).map(({ id, name }) => (
          <a key={id} href={linkTo("server", id)}>
            {name} <span class="id">{id}</span>
          </a>
        ))}
        {servers.length > limit && (
          <button
            type="button"
            class="link"
            onClick={() => setLimit(limit * 10)}
          >
            and {whole(servers.length - limit)} more
          </button>
        )}
      </div>
    </li>
  );
}

export function Ask({ servers, hidden }: { servers: string[]; hidden: number }): VNode {
  const [code, setCode] = useState("");
  const [proposed, setProposed] = useState<Question>();
  const [asked, setAsked] = useState<Question & { done: number; outcome?: Outcome<"ask"> }>();
  const running = useRef<Running | undefined>(undefined);
  const input = useRef<HTMLInputElement>(null);
  const confirm = useRef<HTMLButtonElement>(null);
  const busy = asked !== undefined && !asked.outcome;
  const outcome = asked?.outcome;
  useEffect(() => () => running.current?.cancel(), []);
  useLayoutEffect(() => confirm.current?.focus(), [proposed]);

  function dismiss() {
    setProposed(undefined);
    input.current?.focus();
  }
  function run(question: Question) {
    dismiss();
    setAsked({ ...question, done: 0 });
    running.current = request(
      "ask",
      question,
      (outcome) => setAsked({ ...question, done: 0, outcome }),
      ({ done }) => setAsked({ ...question, done }),
    );
  }
  function stop() {
    running.current?.cancel();
    setAsked({ ...asked!, outcome: { error: { code: "interrupted", message: "Stopped." } } });
  }

  return (
    <section class="panel ask" aria-label="Ask the selected servers">
      <form
        class="bar pad"
        onSubmit={(event) => {
          event.preventDefault();
          setProposed({ code, servers });
        }}
      >
        <h2>Ask</h2>
        <input
          ref={input}
          class="mono"
          aria-label="Question"
          autocomplete="off"
          spellcheck={false}
          value={code}
          placeholder={servers.length > 0
            ? "An expression, such as process.version"
            : "Select servers, then type an expression"}
          onInput={(event) => {
            setCode(event.currentTarget.value);
            setProposed(undefined);
          }}
        />
        <button
          type="submit"
          class="primary"
          disabled={busy || servers.length === 0 || !code.trim()}
        >
          Ask {counted(servers.length, "server")}
        </button>
        {hidden > 0 && <span class="muted">The search hides {whole(hidden)} of them.</span>}
      </form>
      {proposed && (
        <div
          class="banner bar"
          role="alertdialog"
          aria-label="Confirm the question"
          onKeyDown={({ key }) => key === "Escape" && dismiss()}
        >
          <span class="grow">
            <code>{proposed.code}</code> will run on{" "}
            <strong>{counted(proposed.servers.length, "server")}</strong>.
          </span>
          <button
            ref={confirm}
            type="button"
            class="primary"
            onKeyDown={(event) => event.repeat && event.preventDefault()}
            onClick={() => run(proposed)}
          >
            Run on {counted(proposed.servers.length, "server")}
          </button>
          <button type="button" onClick={dismiss}>Cancel</button>
        </div>
      )}
      {busy && (
        <div class="bar after" role="status">
          <span>{whole(asked.done)} of {counted(asked.servers.length, "server")} answered…</span>
          <button type="button" onClick={stop}>Stop</button>
        </div>
      )}
      {outcome && ("error" in outcome
        ? (
          <p class="bad after" role="alert">
            {outcome.error.message} Some servers may have run it.
          </p>
        )
        : (
          <>
            <p class="muted after clip" role="status">
              {counted(outcome.result.groups.length, "answer")} to <code>{asked.code}</code>
            </p>
            <ul class="answers" aria-label="Answers" tabIndex={0}>
              {outcome.result.groups.map((group, at) => <Answer key={at} group={group} />)}
            </ul>
          </>
        ))}
    </section>
  );
}
