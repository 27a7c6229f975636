/** The text of the checks that the rewrite puts into typed code. flow.ts gives them their meaning. */
import { CALL_WEIGHT, PLACE } from "../run/flow.ts";
import type { Node } from "./parse.ts";
import type { Frame } from "./frame.ts";
import { runsCode } from "./syntax.ts";

/** The names in rewritten code of `running`, the input's `Guard`, and a call's `Activation`. */
export const NOW = "$pryem_now", GUARD = "$pryem_guard", CALL = "$pryem_activation";

/** Takes a call off the count of depth. */
export const UNNEST = `if(--${NOW}.depth<${NOW}.floor)${NOW}.leave()`;

/** The variables that the checks of one function, or of the top level, have used. */
export function localsOf({ uses }: Frame): string {
  return (uses.has("stops") ? `let $pryem_stops=${NOW}.stops;` : "") +
    (uses.has("loop") ? `let $pryem_left=${NOW}.stride,$pryem_spent;` : "");
}

/** The count of stops when this code began. A `finally` block runs as if it began after any. */
export function began(frame: Frame): string {
  if (frame.cleaning) return "1/0";
  frame.uses.add("stops");
  return "$pryem_stops";
}

/** Throws the stop again, where the code before may have swallowed it. */
export function stopCheck(frame: Frame): string {
  if (frame.cleaning) return "";
  return `if(${NOW}.stops!==${began(frame)})$pryem_stops=${GUARD}.$pryem_recheck($pryem_stops);`;
}

/** Begins each turn of a loop. */
export function loopCheck(frame: Frame, loop: Node): string {
  frame.uses.add("loop");
  const calls = runsCode(loop), weight = calls ? CALL_WEIGHT : 1;
  const place = frame.cleaning ? PLACE.entry : frame.top ? PLACE.topLoop : PLACE.loop;
  return `${calls ? stopCheck(frame) : ""}if(($pryem_left-=${weight})<0)$pryem_left=` +
    `${GUARD}.$pryem_turn($pryem_spent??=${GUARD}.spent(),${weight},${place});`;
}

/** Whether the code really suspends, and so has an `Activation`. */
export function suspends(frame: Frame): boolean {
  return Boolean(frame.async || frame.generator) && !frame.stepped;
}

/** Begins a `catch` or `finally` block, to which a rejection may have led straight from an `await`. */
export function reentry(frame: Frame): string {
  return suspends(frame) ? `${CALL}.$pryem_enter();` : "";
}
