import type { Builtin } from "./command.ts";
import { continueCommand } from "./continue.ts";
import { enter } from "./enter.ts";
import { errorClasses } from "./error_classes.ts";
import { errorHistory } from "./error_history.ts";
import { help } from "./help.ts";
import { paused } from "./paused.ts";
import { showMetrics } from "./show_metrics.ts";
import { who } from "./who.ts";

/** Every built-in command. `help` lists the groups in the order of their first command. */
export const BUILTINS: Builtin[] = [
  // Navigate

  // Service
  errorHistory,
  errorClasses,
  showMetrics,

  // Breakpoints
  paused,
  enter,
  continueCommand,

  // Session
  who,
  help,
];
