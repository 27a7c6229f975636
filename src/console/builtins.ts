import { cd } from "./commands/cd.ts";
import { cdModule } from "./commands/cd_module.ts";
import { closure } from "./commands/closure.ts";
import type { Builtin } from "./command.ts";
import { continueCommand } from "./commands/continue.ts";
import { edit } from "./commands/edit.ts";
import { enter } from "./commands/enter.ts";
import { errorClasses } from "./commands/error_classes.ts";
import { errorHistory } from "./commands/error_history.ts";
import { exit } from "./commands/exit.ts";
import { heap } from "./commands/heap.ts";
import { help } from "./commands/help.ts";
import { hist } from "./commands/hist.ts";
import { instances } from "./commands/instances.ts";
import { jobs } from "./commands/jobs.ts";
import { load } from "./commands/load.ts";
import { ls } from "./commands/ls.ts";
import { nesting } from "./commands/nesting.ts";
import { paused } from "./commands/paused.ts";
import { profile } from "./commands/profile.ts";
import { showDoc } from "./commands/show_doc.ts";
import { showMetrics } from "./commands/show_metrics.ts";
import { showModules } from "./commands/show_modules.ts";
import { showSource } from "./commands/show_source.ts";
import { stat } from "./commands/stat.ts";
import { top } from "./commands/top.ts";
import { trace } from "./commands/trace.ts";
import { watch } from "./commands/watch.ts";
import { whereami } from "./commands/whereami.ts";
import { who } from "./commands/who.ts";
import { wtf } from "./commands/wtf.ts";

/** Every built-in command. `help` lists the groups in the order of their first command. */
export const BUILTINS: Builtin[] = [
  // Navigate
  ls,
  cd,
  nesting,
  showModules,
  cdModule,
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
  watch,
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
