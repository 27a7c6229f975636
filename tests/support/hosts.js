import { join } from "node:path";
import { ROOT } from "../../scripts/tools.ts";
import { connect } from "../../src/client/mod.ts";
import { COMMAND, program, run, start } from "./processes.js";

/** The command line, from source. */
export const PRYEM = [...COMMAND.deno, join(ROOT, "main.ts")];

/** Runs `pryem ARGS` to its end. */
export function pryem(t, args, options) {
  return run(t, [...PRYEM, ...args], options);
}

/** What the client library needs to find this test's token and broker. */
export function settings(t) {
  return { home: t.home, broker: `127.0.0.1:${t.brokerPort}` };
}

/** Types a line in a session, and gives all that it shows: its output, then its result or error. */
export async function type(session, line, options = {}) {
  let shown = "";
  const onOutput = (text) => void (shown += text);
  const last = await session.request("input", { line }, { onOutput, ...options })
    .then(({ text }) => text ?? "", (error) => error.remote?.stack ?? error.message);
  return shown + last;
}

/** The notices that a session has had, in an array that grows. */
export function notices(session) {
  const all = [];
  session.onNotice((text) => all.push(text));
  return all;
}

/** Opens a session that closes with the test. */
export async function open(t, target, options) {
  const session = await connect(target, { ...settings(t), ...options });
  t.defer(() => session.close());
  return session;
}

/**
 * Starts `source` on a runtime, with the server's exports in scope, and waits for its first
 * server. The process also has `url`, and `connect(options)` for a session.
 */
export async function startHost(t, runtime, source = "await serve();", options = {}) {
  const prelude = `import * as pryem from "@pryem/server"; ` +
    `const { serve, servers, stopServer, pry, metrics, errors } = pryem; `;
  const host = await start(t, program(t, runtime, prelude + source, options), options);
  [, host.url] = await host.sees(/^\[pryem\] .*listening on (\S+)/m);
  host.connect = (options) => open(t, host.url, options);
  return host;
}

/** Starts `pryem broker` on this test's broker port. The process also has `url`. */
export async function standalone(t, env) {
  const broker = await start(t, [...PRYEM, "broker"], { env });
  [, broker.url] = await broker.sees(/listening on (\S+)/);
  return broker;
}
