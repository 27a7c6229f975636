import { messageOf } from "../errors.ts";
import { wrapServe } from "../runtime/http/native.ts";
import { isMainThread } from "../runtime/program.ts";
import { flag } from "../settings.ts";
import { logTo } from "../text/log.ts";
import { serveAt } from "./serve.ts";

/** Two copies of pryem may be preloaded, as when `pryem run` starts a program that has its own. */
const LOADED = Symbol.for("pryem.preloaded");

async function start(): Promise<void> {
  if (!flag("PRYEMOFF")) wrapServe();
  await serveAt({ unref: true });
}

/** Serves a console that never keeps the process alive, and never stops it from starting. */
export function preload(): void {
  if (!isMainThread() || LOADED in globalThis) return;
  Reflect.defineProperty(globalThis, LOADED, { value: true });
  start().catch((error) => logTo()("warn", `No console: ${messageOf(error)}`));
}
