/**
 * Sees the calls of a function by whatever reference, through breakpoints at its start and at its
 * returns. A throw passes none of them, so it is known only by the return that does not come.
 */
import { performance } from "node:perf_hooks";
import { UsageError } from "../errors.ts";
import type { Node } from "../eval/compile/grammar.ts";
import { asHost } from "../eval/output/attribution.ts";
import { CAN_PAUSE, type Debugger, type Location, withDebugger } from "../runtime/debugger.ts";
import type { Reply } from "../runtime/inspector.ts";
import { originsOf } from "../runtime/reflection.ts";
import { after, rest } from "../runtime/timers.ts";
import { boundBy, functionIn } from "./declarations.ts";

/** Hits in a second, which come to about 50 ms. A pause, to read a result, counts as several. */
const HITS = 500, PAUSE = 8;
/** How long the return of an async function is awaited, in ms. */
export const LONGEST_CALL = 5000;
const MOST_PENDING = 500;

export interface ProbedCall {
  self: unknown;
  args: unknown[];
  time: Date;
  start: number;
  stack?: Error;
  /** `overdue` is an async call that was rejected or still waits. `unseen` ended in a rest. */
  outcome: "returned" | "threw" | "overdue" | "unseen";
  /** When it returned. */
  end?: number;
  /** Only where the runtime can show it. */
  result?: { value: unknown };
}

export interface ProbeOptions {
  /** Whether results are worth a pause. */
  results: boolean;
  /** Asked as a call starts, where no deadline reaches. It gives nothing to leave the call out. */
  admit(self: unknown): { stack?: Error } | undefined;
  onArmed(): void;
  /** Runs soon after the call, outside it. */
  onCall(call: ProbedCall): void;
  /** The breakpoints are off for the rest of this second. */
  onRest(): void;
}

/** A call under way. A return belongs to the latest whose `keys` are the same. */
type Pending = { keys: unknown[]; call?: ProbedCall; start: number };

const attempt = (code: string) => `(() => { try { return ${code} } catch {} })()`;

/** An arrow function has no `arguments`, so they are put together from its parameters. */
function argumentsIn({ type, params }: Node): string {
  if (type !== "ArrowFunctionExpression") return "[...arguments]";
  const rebuilt = (param: Node): string =>
    param.name ?? (param.left && rebuilt(param.left)) ??
      (param.argument && `...${rebuilt(param.argument)}`) ??
      (param.elements ? `[${boundBy(param)}]` : `{${boundBy(param)}}`);
  return `[${params.map(rebuilt)}]`;
}

/** The parameters that stay the same throughout a call. */
function keysIn(node: Node, body: string): string {
  const changed = body.match(/[\w$]+(?=\s*(?:[-+*/%|&^?]*=(?![=>])|\+\+|--))|(?<=\+\+|--)[\w$]+/g);
  const names: string[] = node.params.flatMap(boundBy);
  return `[${names.filter((name) => !changed?.includes(name)).map(attempt)}]`;
}

let serial = 0;

/** A breakpoint with no condition. The engine takes only one for each way of naming a place. */
async function pauseAt(
  debug: Debugger,
  { scriptId, lineNumber, columnNumber }: Location,
): Promise<() => void> {
  const url = debug.script(scriptId)!.url.replace(/[^\w/]/g, "\\$&");
  const where = { urlRegex: `^${url}$|^pause${++serial}$`, lineNumber, columnNumber };
  const { breakpointId } = await debug.post("Debugger.setBreakpointByUrl", where);
  return () => void debug.post("Debugger.removeBreakpoint", { breakpointId }).catch(() => {});
}

class CallProbe {
  readonly #debug: Debugger;
  readonly #options: ProbeOptions;
  readonly #plan: Plan;
  #pending: Pending[] = [];
  #done: ProbedCall[] = [];
  #returning?: ProbedCall;
  #removers: (() => void)[] = [];
  #hits = 0;
  #armed = false;
  #cancelFlush?: () => void;

  constructor(debug: Debugger, plan: Plan, options: ProbeOptions) {
    this.#debug = debug;
    this.#plan = plan;
    this.#options = options;
  }

  /** Begins a second. */
  async arm(): Promise<void> {
    this.#hits = 0;
    this.#flush();
    if (this.#armed) return;
    const debug = this.#debug, { entry, returns, onEntry, onReturn } = this.#plan;
    const pauses = CAN_PAUSE && this.#options.results;
    this.#removers = await Promise.all([
      debug.breakAt(entry, (_, seen) => this.#enter(seen as Seen), onEntry),
      ...returns.filter((at) => at !== entry).map((at) =>
        debug.breakAt(at, (_, keys) => this.#leave(keys as unknown[]), onReturn)
      ),
      ...pauses ? returns.map((at) => pauseAt(debug, at)) : [],
      ...pauses ? [debug.onPause((pause) => this.#paused(pause))] : [],
    ]);
    this.#armed = true;
  }

  #spend(hits: number): void {
    if ((this.#hits += hits) < HITS || !this.#armed) return;
    this.#armed = false;
    for (const remove of this.#removers.splice(0)) remove();
    this.#giveUp(() => true, "unseen");
    this.#options.onRest();
  }

  #giveUp(when: (pending: Pending) => boolean, outcome: ProbedCall["outcome"]): void {
    for (const { call } of this.#pending.filter(when)) {
      if (call) this.#done.push({ ...call, outcome });
    }
    this.#pending = this.#pending.filter((each) => !when(each));
  }

  #latest(keys: unknown[]): number {
    return this.#pending.findLastIndex((each) =>
      each.keys.every((key, at) => Object.is(key, keys[at]))
    );
  }

  #enter([self, args = [], keys]: Seen): void {
    if (!this.#armed) return;
    const { loops, entry, returns } = this.#plan;
    if (!(loops && this.#latest(keys) >= 0) && this.#pending.length < MOST_PENDING) {
      const admitted = this.#options.admit(self), start = performance.now();
      const call = admitted && { ...admitted, self, args, time: new Date(), start };
      this.#pending.push({ keys, start, call: call && { ...call, outcome: "returned" } });
      this.#flushSoon();
    }
    if (returns.includes(entry)) this.#leave(keys);
    else this.#spend(1);
  }

  #leave(keys: unknown[]): void {
    const at = this.#latest(keys);
    const call = this.#returning = at < 0 ? undefined : this.#pending.splice(at, 1)[0].call;
    if (call) {
      call.end = performance.now();
      this.#done.push(call);
      this.#flushSoon();
    }
    // Where a pause follows, the breakpoints must stay until it has read the result.
    if (!CAN_PAUSE || !this.#options.results) this.#spend(1);
  }

  #paused({ callFrames: [frame] }: Reply): void {
    const call = this.#returning;
    this.#returning = undefined;
    if (!frame.returnValue) return;
    if (call) call.result = { value: this.#debug.inFrame(frame, [frame.returnValue]).values[0] };
    this.#spend(PAUSE);
  }

  #flushSoon(): void {
    this.#cancelFlush ??= asHost(() => after(0, () => this.#flush()));
  }

  #flush(): void {
    this.#cancelFlush?.();
    this.#cancelFlush = undefined;
    const due = performance.now() - LONGEST_CALL;
    if (this.#plan.waits) this.#giveUp(({ start }) => start < due, "overdue");
    else this.#giveUp(() => true, "threw");
    for (const call of this.#done.splice(0).sort((a, b) => a.start - b.start)) {
      this.#options.onCall(call);
    }
  }

  close(): void {
    this.#armed = false;
    for (const remove of this.#removers.splice(0)) remove();
    this.#cancelFlush?.();
  }
}

type Seen = [self: unknown, args: unknown[] | undefined, keys: unknown[]];

interface Plan {
  entry: Location;
  returns: Location[];
  /** Code for those places: one gives a `Seen`, and the other only its keys. */
  onEntry: string;
  onReturn: string;
  /** Whether a call can outlast its turn of the event loop. */
  waits: boolean;
  /** Whether the entry may be a loop's head, which one call passes many times. */
  loops: boolean;
}

async function planFor(debug: Debugger, fn: object): Promise<Plan> {
  const [{ target, location }] = await originsOf([fn]);
  const text = Function.prototype.toString.call(target), parsed = functionIn(text);
  if (!location || !parsed || !debug.script(location.scriptId)) {
    throw new UsageError("it is no plain function in one of the service's files");
  }
  const { node, offset } = parsed;
  // The engine places a function at its parameters, or at an arrow function's start.
  const from = node.type === "ArrowFunctionExpression"
    ? 0
    : text.lastIndexOf("(", (node.params[0] ?? node.body).start - offset - 1);
  const head = text.slice(from, node.body.start - offset).split(/\r\n|[\n\r\u2028\u2029]/);
  const line = location.lineNumber + head.length - 1;
  const column = head.at(-1)!.length + (head.length > 1 ? 0 : location.columnNumber);
  const places: (Location & { type?: string })[] =
    (await debug.post("Debugger.getPossibleBreakpoints", {
      start: location,
      restrictToFunction: true,
    }))
      .locations;
  // Before the body, the parameters are not yet unpacked.
  const entry = places.find(({ lineNumber, columnNumber }) =>
    lineNumber > line || (lineNumber === line && columnNumber >= column)
  );
  if (!entry) throw new UsageError("the engine finds no place in it for a breakpoint");
  const keys = keysIn(node, text.slice(node.body.start - offset));
  let first = node.expression ? undefined : node.body;
  while (/^(Block|Try|Labeled)Statement$/.test(first?.type)) {
    first = first.block ?? [first.body].flat().find((each: Node) => !each.directive);
  }
  return {
    entry,
    returns: places.filter(({ type }) => type === "return"),
    onEntry: `[${attempt("this")}, ${attempt(argumentsIn(node))}, ${keys}]`,
    onReturn: keys,
    waits: node.async || node.generator,
    loops: /^(While|DoWhile|For|ForIn|ForOf)Statement$/.test(first?.type) && !first.init,
  };
}

/**
 * Watches `fn`, which is no proxy, until the signal aborts. Throws a `UsageError` with the reason
 * where it cannot. Ask `inspectorProblem` first.
 */
export function probeCalls(fn: object, options: ProbeOptions, signal: AbortSignal): Promise<void> {
  return withDebugger(async (debug) => {
    const probe = new CallProbe(debug, await planFor(debug, fn), options);
    try {
      await probe.arm();
      if (!signal.aborted) options.onArmed();
      while (await rest(1000, signal).then(() => true, () => false)) await probe.arm();
    } finally {
      probe.close();
    }
  });
}
