import { cd } from "./cd.ts";
import { closure } from "./closure.ts";
import type { Builtin } from "./command.ts";
import { continueCommand } from "./continue.ts";
import { edit } from "./edit.ts";
import { enter } from "./enter.ts";
import { errorClasses } from "./error_classes.ts";
import { errorHistory } from "./error_history.ts";
import { exit } from "./exit.ts";
import { heap } from "./heap.ts";
import { help } from "./help.ts";
import { hist } from "./hist.ts";
import { instances } from "./instances.ts";
import { jobs } from "./jobs.ts";
import { load } from "./load.ts";
import { ls } from "./ls.ts";
import { nesting } from "./nesting.ts";
import { paused } from "./paused.ts";
import { profile } from "./profile.ts";
import { showDoc } from "./show_doc.ts";
import { showMetrics } from "./show_metrics.ts";
import { showSource } from "./show_source.ts";
import { stat } from "./stat.ts";
import { top } from "./top.ts";
import { trace } from "./trace.ts";
import { whereami } from "./whereami.ts";
import { who } from "./who.ts";
import { wtf } from "./wtf.ts";

/** Every built-in command. `help` lists the groups in the order of their first command. */
export const BUILTINS: Builtin[] = [
  // Navigate
  ls,
  cd,
  nesting,
  showSource,
  showDoc,
  stat,
  whereami,
  wtf,

  // Service
  errorHistory,
  errorClasses,
  showMetrics,

  // Diagnose
  trace,
  top,
  profile,
  heap,
  instances,
  closure,

  // Breakpoints
  paused,
  enter,
  continueCommand,

  // Session
  hist,
  edit,
  load,
  jobs,
  who,
  help,
  exit,
];
