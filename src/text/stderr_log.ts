/** The default place of the log. Lines wait, within a bound, while nobody reads stderr. */
import { offerToStderr } from "../runtime/stderr.ts";
import { after } from "../runtime/timers.ts";

const MAX_WAITING = 100;
const RETRY = 100;
/** So many bytes, which is all that an idle server says, go by the route that loads least. */
const LIGHT = 1024;
/** How long, in ms, a starting server waits for its lines to be written. */
const PATIENCE = 50;

const waiting: Uint8Array[] = [];
let dropped = 0;
let written = 0;
let flushing: Promise<void> | undefined;

const bytesOf = (line: string) => new TextEncoder().encode(`${line}\n`);

/** Synchronous for as long as it can be, so that a program that exits at once has logged. */
async function flush(): Promise<void> {
  while (waiting.length) {
    const offer = offerToStderr(waiting[0], written + waiting[0].length <= LIGHT);
    const taken = typeof offer === "number" ? offer : await offer;
    if (!taken) return void after(RETRY, flush);
    written += taken;
    waiting[0] = waiting[0].subarray(taken);
    if (!waiting[0].length) waiting.shift();
    if (!waiting.length && dropped) {
      waiting.push(bytesOf(`[pryem] ${dropped} lines were dropped, because stderr was full.`));
      dropped = 0;
    }
  }
}

export function logToStderr(line: string): void {
  if (dropped || waiting.length >= MAX_WAITING) dropped++;
  else if (waiting.push(bytesOf(line)) === 1) flushing = flush();
}

/** Resolves once what was logged is written, so that it precedes what the host does next. */
export async function logWritten(): Promise<void> {
  if (!waiting.length) return;
  let cancel!: () => void;
  await Promise.race([flushing, new Promise<void>((resolve) => cancel = after(PATIENCE, resolve))]);
  cancel();
}
