/**
 * A preload that serves a console in a program that does not import pryem. The PRYEM* variables
 * configure it. It never keeps the process alive, and never stops it from starting.
 *
 * @module
 */
import { isMainThread } from "node:worker_threads";
import { messageOf } from "./protocol/errors.ts";
import { logTo } from "./protocol/log.ts";
import { serve } from "./server/serve.ts";

if (isMainThread) {
  serve().then(
    (server) => server.unref(),
    (error) => logTo()("warn", `No console: ${messageOf(error)}`),
  );
}
