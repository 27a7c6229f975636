import { type Method, overlay, slotOf } from "../../runtime/overlay.ts";
import { format, show } from "./format.ts";
import { table } from "./table.ts";
import { cleanStack } from "../run/stack.ts";

/** A session's own groups, counters and timers, so that the host's never move. */
export interface ConsoleState {
  depth: number;
  readonly counts: Map<string, number>;
  readonly timers: Map<string, number>;
}

type Stream = "stdout" | "stderr";

/** Where one call of `console.*` goes. */
export interface Output {
  readonly state: ConsoleState;
  readonly colors: boolean;
  write(stream: Stream, text: string): void;
}

type Handler = (to: Output, args: unknown[], callee: Method) => void;

const MAX_INDENT = 20;

/** The state of a new session. */
export function consoleState(): ConsoleState {
  return { depth: 0, counts: new Map(), timers: new Map() };
}

/** Sends `console.*` to `current()` whenever that gives an output. Gives the undos. */
export function divertConsole(current: () => Output | undefined): (() => void)[] {
  return Object.entries(HANDLERS).flatMap(([name, handle]) =>
    overlay(console, name, current, (method) =>
      function diverted(...args): unknown {
        // A session may have handed this function to the host.
        const to = current();
        return to ? handle(to, args, diverted) : Reflect.apply(method, this, args);
      }) ?? []
  );
}

/** Whether all of `console` is diverted. */
export function isDiverted(): boolean {
  for (const name in HANDLERS) if (!slotOf(console, name).overlaid) return false;
  return true;
}

/** Gives `write` the text of one call of `console[name]`, without colour or indentation. */
export function renderCall(name: string, args: unknown[], write: Output["write"]): void {
  HANDLERS[name]({ state: consoleState(), colors: false, write }, args, renderCall);
}

function line(to: Output, stream: Stream, text: string): void {
  const indent = "  ".repeat(Math.min(to.state.depth, MAX_INDENT));
  to.write(stream, `${indent}${indent ? text.replaceAll("\n", `\n${indent}`) : text}\n`);
}

function label([given = "default"]: unknown[]): string {
  return format([String(given)], false);
}

const log: Handler = (to, args) => line(to, "stdout", format(args, to.colors));
const warn = (to: Output, args: unknown[]) => line(to, "stderr", format(args, to.colors));

const group: Handler = (to, args, callee) => {
  if (args.length) log(to, args, callee);
  to.state.depth++;
};

function elapsed(to: Output, name: string, more: unknown[]): void {
  const start = to.state.timers.get(name);
  if (start === undefined) return warn(to, [`Timer '${name}' does not exist`]);
  const time = `${name}: ${(performance.now() - start).toFixed(3)}ms`;
  line(to, "stdout", format(["%s", time, ...more], to.colors));
}

/** The frames from the caller of `callee` down to where pryem called in. */
function callers(callee: Method): string[] {
  const holder = { stack: "" };
  Error.captureStackTrace(holder, callee);
  return cleanStack(String(holder.stack)).split("\n").slice(1);
}

const HANDLERS: Record<string, Handler> = {
  log,
  info: log,
  debug: log,
  dirxml: log,
  warn,
  error: warn,
  group,
  groupCollapsed: group,
  groupEnd(to) {
    to.state.depth = Math.max(0, to.state.depth - 1);
  },
  // The host's terminal must not be cleared, and the client's is not the host's to clear.
  clear() {},
  dir(to, [value, options]) {
    const { depth } = (options ?? {}) as { depth?: number | null };
    const levels = depth === null
      ? Infinity
      : typeof depth === "number"
      ? Math.max(depth, 0)
      : undefined;
    line(to, "stdout", show(value, to.colors, levels));
  },
  table(to, [data, columns]) {
    line(to, "stdout", table(data, columns, to.colors) ?? format([data], to.colors));
  },
  trace(to, args, callee) {
    const title = args.length ? `Trace: ${format(args, to.colors)}` : "Trace";
    line(to, "stderr", [title, ...callers(callee)].join("\n"));
  },
  assert(to, [holds, ...args]) {
    if (holds) return;
    line(to, "stderr", `Assertion failed${args.length ? `: ${format(args, to.colors)}` : ""}`);
  },
  count(to, args) {
    const name = label(args);
    const count = (to.state.counts.get(name) ?? 0) + 1;
    to.state.counts.set(name, count);
    line(to, "stdout", `${name}: ${count}`);
  },
  countReset(to, args) {
    const name = label(args);
    if (to.state.counts.has(name)) to.state.counts.set(name, 0);
    else warn(to, [`Count for '${name}' does not exist`]);
  },
  time(to, args) {
    const name = label(args);
    if (to.state.timers.has(name)) warn(to, [`Timer '${name}' already exists`]);
    else to.state.timers.set(name, performance.now());
  },
  timeLog: (to, args) => elapsed(to, label(args), args.slice(1)),
  timeEnd(to, args) {
    const name = label(args);
    elapsed(to, name, []);
    to.state.timers.delete(name);
  },
};
