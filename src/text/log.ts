import { wrong } from "../settings.ts";
import { logToStderr } from "./stderr_log.ts";
import { oneLine } from "./safe.ts";

/** Takes pryem's log: a function, or an object such as `console` or a pino logger. */
export type Logger =
  | ((line: string) => unknown)
  | { info(line: string): unknown; warn?(line: string): unknown };

/** Writes one line, whatever the text holds, and never throws. */
export type Log = (level: "info" | "warn", text: string) => void;

export function logTo(logger: Logger | boolean = true): Log {
  if (typeof logger === "object" && typeof logger.info !== "function") {
    throw wrong(`The option "logger"`, logger, "a function or an object with info()");
  }
  return (level, text) => {
    const line = `[pryem] ${oneLine(text, 4000)}`;
    void (async () => {
      if (logger === true) logToStderr(line);
      else if (typeof logger === "function") await logger(line);
      else if (logger) await (logger[level] ?? logger.info).call(logger, line);
    })().catch(() => {});
  };
}
