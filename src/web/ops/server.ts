/** One server's figures over one session, which is opened again whenever it is lost. */
import { openPromptly } from "../../client/connect.ts";
import type { Connection } from "../../client/session.ts";
import { type Message, required } from "../../protocol/messages.ts";
import { sleep } from "../../runtime/timers.ts";
import type { Failure, ServerEvent } from "../api.ts";
import { failureOf, isRefusal } from "../failure.ts";
import type { Call } from "./call.ts";

/** In ms. Each round is one request in the server's audit log. */
const ROUND = 60_000, SLACK = 5000, RETRY = 1000, RETRY_UNAVAILABLE = 10_000;
const PARTS = ["vitals", "requests", "errors"] as const;

function eventOf(frame: Message): ServerEvent | undefined {
  const part = PARTS.find((each) => each === frame.part);
  if (frame.op !== "report" || !part) return;
  if (typeof frame.problem === "string") {
    return { kind: "unavailable", part, error: { code: "unsupported", message: frame.problem } };
  }
  const report = required(frame, "report", "map");
  if (part !== "vitals") return { kind: part, report } as unknown as ServerEvent;
  const { uptimeSeconds, ...sample } = report;
  // The service's clock may be wrong.
  return { kind: part, uptimeSeconds, sample: { ...sample, time: Date.now() } } as ServerEvent;
}

async function relay(
  session: Connection,
  { emit, drained, options: { signal } }: Call<"server">,
): Promise<never> {
  const onFrame = (frame: Message) => {
    const event = eventOf(frame);
    if (event) emit(event);
    return drained();
  };
  for (;;) {
    try {
      const options = { timeout: ROUND + SLACK, signal, sandbox: false, onFrame };
      await session.request("diagnose", { what: "live", ms: ROUND }, options);
    } catch (cause) {
      const error = failureOf(cause);
      if (!["unsupported", "usage", "threw"].includes(error.code)) throw cause;
      if (/^Unknown op/.test(error.message)) {
        error.message += " Live figures need a newer pryem in the service.";
      }
      for (const part of PARTS) emit({ kind: "unavailable", part, error });
      const lost = await Promise.race([session.closed, sleep(RETRY_UNAVAILABLE, signal)]);
      if (lost) throw lost;
    }
  }
}

export async function followServer(call: Call<"server">): Promise<never> {
  const { params, fleet, options, emit } = call;
  for (let last: Failure | undefined;; await sleep(RETRY, options.signal)) {
    let session: Connection | undefined;
    try {
      session = await openPromptly(await fleet.find(params.server), options);
      last = undefined;
      emit({
        kind: "connected",
        server: session.server,
        readOnly: session.ready.role === "observer",
      });
      await relay(session, call);
    } catch (cause) {
      options.signal.throwIfAborted();
      const error = failureOf(cause);
      if (isRefusal(error) || ["usage", "unsupported"].includes(error.code)) throw cause;
      if (error.message !== last?.message) emit({ kind: "disconnected", error });
      last = error;
    } finally {
      await session?.close();
    }
  }
}
