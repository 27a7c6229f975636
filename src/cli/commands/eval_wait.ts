/** `--wait` and `--until` for one server. */
import { clocked } from "../../client/asking.ts";
import { open, type OpenOptions } from "../../client/connect.ts";
import { Deadline } from "../../client/deadline.ts";
import type { Connection } from "../../client/session.ts";
import { evaluateBy, openWhenThere, untilTruthy } from "../../client/waiting.ts";
import { PryemError } from "../../errors.ts";
import type { Fields, Message } from "../../protocol/messages.ts";
import { duration, oneLine } from "../../text/safe.ts";
import { redact } from "../../transport/address.ts";
import { connectOptions, type Flags } from "../program/flags.ts";
import { relay } from "../terminal/io.ts";
import { leave } from "../session/leave.ts";
import { aside, status } from "../terminal/status.ts";

export function announceWait(target: string): Promise<void> {
  return status(`Waiting for ${oneLine(redact(target))}…`);
}

export async function awaitServer(
  target: string,
  options: OpenOptions,
  deadline?: Deadline,
): Promise<Connection> {
  await announceWait(target);
  return await openWhenThere(target, options, deadline).finally(() => status(""));
}

export async function evalWaiting(
  target: string,
  fields: Fields,
  flags: Flags,
  signal: AbortSignal,
): Promise<Message> {
  const { json, timeout, stretch } = flags;
  const options: OpenOptions = {
    ...connectOptions(flags, signal),
    onOutput: (text, stream) => aside(() => relay(text, json ? "stderr" : stream)),
  };
  const deadline = new Deadline(options);
  const session = flags.wait ? await awaitServer(target, options, deadline) : await deadline.within(
    (signal) => open(target, { ...options, signal, ask: clocked(options.ask) }),
    () => new PryemError("timeout", `No session within ${duration(deadline.span)}.`),
  );
  try {
    if (!flags.until) return await session.request("eval", fields, { timeout, stretch, signal });
    let tries = 0;
    return await untilTruthy(deadline, () => {
      if (tries++) void status(`Waiting for a truthy value: try ${tries}…`);
      return evaluateBy(deadline, session, fields, { timeout, stretch });
    }, signal);
  } finally {
    await status("");
    await leave(session);
  }
}
