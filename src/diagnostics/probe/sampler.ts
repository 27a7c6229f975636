/**
 * Takes hits from inside the service's own calls, and hands them on afterwards, where a deadline
 * holds. A breakpoint costs the same whatever it does, so over its budget the probe comes off.
 */
import { performance } from "node:perf_hooks";
import type { Binding } from "../../eval/scope/binding.ts";
import type { Place } from "../../runtime/call_site.ts";
import { type Debugger, withDebugger } from "../../runtime/debugger.ts";
import { after, nextTurn } from "../../runtime/timers.ts";
import { remember } from "./moment.ts";

/** The share of the service's time that a probe may take, and how many ms it may take at once. */
const SHARE = 0.025, BURST = 100;
/** In ms: the least that a reported hit counts for, which makes 50 a second in the long run. */
const REPORT = 0.5;
/** The first hits run cold code, and would use the whole budget up: so many charges are capped. */
const COLD = 20;
/**
 * In ms. Each return makes the engine optimise the function anew, which no clock of ours can see. So
 * rests double, up to this, while the line stays hot.
 */
const LONGEST_REST = 8000;
/** After so many ms of handing hits on, the event loop gets a turn. */
const SLICE = 10;

/** One run of a line, or one exception. */
export interface Hit {
  time: Date;
  place: Place;
  /** Evaluates code in that call. */
  binding: Binding;
  /** The variables that were read. `this` may be among them. */
  names: string[];
  /** Their values as they were then. */
  variables(): Map<string, unknown>;
}

export interface Sampling<Found extends Hit> {
  signal: AbortSignal;
  /** How many reported hits end it. */
  limit: number;
  /** The probe is in place. */
  onStart(): void;
  /** Gives what looks at the hit, and says whether it was reported. What that runs makes no hits. */
  onHit(hit: Found): Promise<() => boolean>;
  /** The probe is off for so many ms. */
  onRest(ms: number): void;
}

/** Installs a probe, and gives what takes it off. The probe passes each hit through `take`. */
export type Arm<Found> = (
  debug: Debugger,
  take: (read: () => Found | undefined) => void,
) => Promise<() => void>;

export function hitOf(place: () => Place, binding: Binding, values: Map<string, unknown>): Hit {
  const names = [...values.keys()], recall = remember([...values.values()]);
  return {
    time: new Date(),
    get place() {
      return place();
    },
    binding,
    names,
    variables: () => new Map(recall().map((value, at) => [names[at], value])),
  };
}

/** An expression that gives the argument of `readVariables`, where those variables are. */
export function readersOf(names: string[]): string {
  return `[${names.map((name) => `() => ${name}`).join()}]`;
}

/** Leaves out those that have no value yet, and outer ones that the engine has not kept. */
export function readVariables(names: string[], readers: unknown): Map<string, unknown> {
  const values = new Map<string, unknown>();
  (readers as (() => unknown)[]).forEach((read, at) => {
    try {
      values.set(names[at], read());
    } catch { /* Left out. */ }
  });
  return values;
}

/** Whether some probe's own work is running, which no probe should see. */
let looking = false;

/**
 * Runs a probe until the limit or the signal, and gives how many hits were reported. `overhead` is
 * the ms that the engine spends on a hit, which no clock of ours can see. It releases `first`
 * at the first rest.
 */
export async function sample<Found extends Hit>(
  first: Debugger,
  arm: Arm<Found>,
  overhead: number,
  { signal, limit, onStart, onHit, onRest }: Sampling<Found>,
): Promise<number> {
  // Looking at a hit is paid for when it is taken, at the latest price, so that no debt builds up.
  const queue: { hit: Found; paid: number }[] = [];
  let price = REPORT;
  let credit = BURST, counted = performance.now(), reported = 0, charges = 0;
  let disarm: (() => void) | undefined, wake = () => {};
  const takeOff = () => {
    disarm?.();
    disarm = undefined;
  };
  const charge = (ms: number) => {
    const now = performance.now();
    if (charges++ < COLD) ms = Math.min(ms, BURST / COLD / 2);
    credit = Math.min(BURST, credit + (now - counted) * SHARE) - ms;
    counted = now;
    if (credit <= 0) takeOff();
  };
  const take = (read: () => Found | undefined) => {
    if (looking || credit <= 0) return;
    const start = performance.now();
    let paid = 0;
    try {
      const hit = read();
      if (hit) queue.push({ hit, paid: paid = price });
    } finally {
      charge(performance.now() - start + overhead + paid);
      if (queue.length || credit <= 0) wake();
    }
  };
  const woken = () => new Promise<void>((resolve) => wake = resolve);
  const isOn = () => disarm !== undefined && credit > 0;
  const running = () => reported < limit && !signal.aborted;
  const drain = async () => {
    for (let turned = performance.now(); queue.length && running();) {
      // An expression so slow would go on costing long after the probe is off.
      if (credit < -3 * BURST) return void (queue.length = 0);
      const { hit, paid } = queue.shift()!;
      const look = await onHit(hit), start = performance.now();
      if (!running()) return;
      looking = true;
      let shown;
      try {
        shown = look();
      } finally {
        looking = false;
      }
      if (shown) reported++;
      const cost = Math.max(performance.now() - start, shown ? REPORT : 0);
      price += (cost - price) / 16;
      charge(cost - paid);
      if (counted - turned < SLICE) continue;
      await nextTurn();
      turned = performance.now();
    }
  };
  const rest = async (ms: number) => {
    let over = false;
    const cancel = after(ms, () => (over = true, wake()));
    while (!over && running()) await woken();
    cancel();
  };
  /** Until the budget is spent. */
  const period = async (debug: Debugger, onArmed: () => void) => {
    disarm = await arm(debug, take);
    onArmed();
    while (running() && (queue.length || isOn())) await (queue.length ? drain() : woken());
    takeOff();
    // While a debugger is on, each `await` is slower and the probed functions stay unoptimised.
    debug.release();
  };
  const onAbort = () => (takeOff(), wake());
  signal.addEventListener("abort", onAbort);
  try {
    await period(first, onStart);
    for (let rested = 0, returned = 0, setUp = 0; running();) {
      const again = performance.now() - returned < rested ? 2 * rested : 0;
      rested = Math.max((BURST / 2 - credit + setUp) / SHARE, Math.min(again, LONGEST_REST));
      onRest(rested);
      await rest(rested);
      if (!running()) break;
      credit = BURST / 2;
      counted = returned = performance.now();
      const onArmed = () => setUp = Math.min(performance.now() - returned, 2 * BURST);
      await withDebugger((debug) => period(debug, onArmed));
    }
    return reported;
  } catch (error) {
    if (signal.aborted && error === signal.reason) return reported;
    throw error;
  } finally {
    signal.removeEventListener("abort", onAbort);
    takeOff();
  }
}
