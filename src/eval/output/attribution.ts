import { AsyncLocalStorage } from "node:async_hooks";
import { setTimeout } from "node:timers";
import { isolated, storageIsCostly, watchPromises } from "../../runtime/async_scope.ts";
import { refuseExit } from "../../runtime/exit.ts";
import { overlay, slotOf, undoAll } from "../../runtime/overlay.ts";
import type { Report } from "../../runtime/uncaught/claims.ts";
import { catchUncaught } from "../../runtime/uncaught/mod.ts";
import {
  type ConsoleState,
  consoleState,
  divertConsole,
  isDiverted,
  type Output,
} from "./console.ts";
import { isBounded } from "../run/deadline.ts";
import { wasTold } from "../run/flow.ts";
import { ownerOf, setOwner } from "./marks.ts";
import type { Origin, Sink } from "./origin.ts";
import { Pending } from "./pending.ts";
import { isTyped } from "../compile/source_text.ts";

/** The output and the failures of one session. */
export interface Attribution {
  /** The origin of one request. */
  origin(sink: Sink): Origin;
  /** Hands later output to the host's console. Failures still reach their sinks. */
  close(): void;
}

/**
 * The async context of a request's work. Only that work holds it, and an Origin does not, so the
 * net is needed for exactly as long as a ticket is alive.
 */
interface Ticket {
  readonly sink: Sink;
  readonly session: { console?: ConsoleState; counted?: boolean };
  readonly report: Report;
  readonly anchor: object;
}

/** Pauses in ms before each collection that pryem asks for. */
const AFTER_CLOSE = [0, 100, 2000];
const WHILE_IDLE = [250, 2000];
/** A thrown string or number has no identity, so blame for it lasts only this many ms. */
const BRIEF_BLAME = 100;
/** For this many ms one ticket serves an origin's blame. Held for good, it would keep the net. */
const TICKET_REUSE = 50;
const TIMERS = ["setTimeout", "setInterval"] as const;

let storage: AsyncLocalStorage<Ticket | undefined> | undefined;
let dropNet: (() => void) | undefined;
const consoleUndos: (() => void)[] = [];
let openSessions = 0;

const briefMarks = new Map<unknown, Ticket>();
let anyMarks = false;

const tickets = new Pending(() => {
  dropNet?.();
  dropNet = undefined;
  anyMarks = false;
  undoAll(consoleUndos)();
  storage?.disable();
});

/**
 * The hooks come off after a collection, which pauses the host. That is worth asking for only where
 * they slow all its promises. Elsewhere they wait for one of the runtime's own.
 */
function planCollections(): void {
  if (storageIsCostly) tickets.lookAfter(openSessions ? WHILE_IDLE : AFTER_CLOSE);
}

/** A class, because each request makes one, and a literal with an accessor is slow to make. */
class RequestOrigin implements Origin {
  readonly #sink: Sink;
  readonly #session: Ticket["session"];
  #first = true;
  #patches?: Origin;
  #recent?: Ticket;

  constructor(sink: Sink, session: Ticket["session"]) {
    this.#sink = sink;
    this.#session = session;
  }

  run<T>(job: () => T): T {
    // Under a deadline no clean-up is sure to run, so leave it to the call outside the deadline.
    if (!isBounded()) return runAs(this.#ticket(), job);
    return currentSink() === this.#sink ? job() : storageOf().run(this.#ticket(), job);
  }

  blame(error: unknown): void {
    // The request's own work has a ticket at hand, which needs no timer to let go of it.
    const current = this.#recent ?? storage?.getStore();
    mark(error, current?.sink === this.#sink ? current : this.#renew());
  }

  get patches(): Origin | undefined {
    const sink = this.#sink;
    return this.#patches ??= sink.timers &&
      new RequestOrigin({ ...sink, timers: undefined }, this.#session);
  }

  #renew(): Ticket {
    asHost(() => setTimeout(() => this.#recent = undefined, TICKET_REUSE).unref());
    return this.#recent = this.#ticket();
  }

  #ticket(): Ticket {
    const session = this.#session, fresh = newTicket(this.#sink, session);
    if (!this.#first && dropNet && (consoleUndos.length || !session.console)) return fresh;
    if (session.console && !session.counted) {
      session.counted = true;
      openSessions++;
    }
    asHost(() => {
      install(session);
      if (this.#first) planCollections();
    });
    this.#first = false;
    return fresh;
  }
}

/** Starts the attribution of one session. It installs nothing until some work runs. */
export function attribute(): Attribution {
  const session: Ticket["session"] = { console: consoleState() };
  return {
    origin: (sink) => new RequestOrigin(sink, session),
    close() {
      if (!session.console) return;
      session.console = undefined;
      if (!session.counted || --openSessions > 0) return;
      undoAll(consoleUndos)();
      asHost(planCollections);
    },
  };
}

/** The sink of the request whose work is running now, also after its session has closed. */
export function currentSink(): Sink | undefined {
  return storage?.getStore()?.sink;
}

/** Runs `job`, and all that it starts, outside any origin. */
export function asHost<T>(job: () => T): T {
  return storage?.getStore() ? storage.run(undefined, job) : job();
}

function newTicket(sink: Sink, session: Ticket["session"]): Ticket {
  // `report` refers to its ticket, so that a callback guarded with it counts as pending work.
  const ticket: Ticket = {
    sink,
    session,
    anchor: tickets.anchor(),
    report(error) {
      try {
        if (!wasTold(error)) asHost(() => ticket.sink.failure(error));
      } catch {
        // A throw from here would be fatal to the host, and there is no one left to tell.
      }
    },
  };
  return ticket;
}

function storageOf(): AsyncLocalStorage<Ticket | undefined> {
  return storage ??= new AsyncLocalStorage();
}

function runAs<T>(ticket: Ticket, job: () => T): T {
  return isolated(() =>
    storageOf().run(ticket, () => watchPromises(job, (promise) => mark(promise, ticket)))
  );
}

/** Makes an error or a promise a session's, in whatever context it fails. */
function mark(value: unknown, ticket: Ticket): void {
  anyMarks = true;
  if (isObject(value)) return setOwner(value, ticket);
  if (!briefMarks.size) asHost(() => setTimeout(() => briefMarks.clear(), BRIEF_BLAME).unref());
  briefMarks.set(value, ticket);
}

function markOn(value: unknown): Ticket | undefined {
  return isObject(value) ? ownerOf(value) as Ticket | undefined : undefined;
}

function install(session: Ticket["session"]): void {
  dropNet ??= undoAll([
    refuseExit(currentSink),
    catchUncaught({
      current: () => storage?.getStore()?.report,
      possible: () => anyMarks || storage?.getStore() !== undefined,
      adopt(value) {
        const ticket = storage?.getStore();
        if (ticket) mark(value, ticket);
        return value;
      },
      leave: () => storage?.enterWith(undefined),
      capture() {
        const ticket = storage?.getStore();
        return ticket && ((job) => storage!.getStore() ? job() : storage!.run(ticket, job));
      },
      claim(error, promise) {
        const blamed = isObject(error) ? markOn(error) : briefMarks.get(error);
        return (blamed ?? storage?.getStore() ?? markOn(promise))?.report;
      },
    }),
  ]);
  if (!session.console) return;
  // Asked for each request, since the host may have redefined a method in between.
  if (isDiverted() && TIMERS.every((kind) => slotOf(globalThis, kind).overlaid)) return;
  consoleUndos.push(...divertConsole(currentOutput), ...watchTimers());
}

/** Typed code has timer functions of its own. This finds its calls through `globalThis`. */
function watchTimers(): (() => void)[] {
  const owner = () => currentSink()?.timers;
  return TIMERS.flatMap((kind) =>
    overlay(
      globalThis,
      kind,
      owner,
      (make) =>
        Object.setPrototypeOf((callback: unknown, ...rest: unknown[]) => {
          const timers = isTyped(callback) && owner();
          return timers ? timers.start(kind, make, callback, rest) : make(callback, ...rest);
        }, make),
    ) ?? []
  );
}

function currentOutput(): Output | undefined {
  const ticket = storage?.getStore();
  const state = ticket?.session.console;
  return state && {
    state,
    colors: ticket.sink.colors,
    // What a sink does with the text is the server's work, not the request's.
    write: (stream, text) => asHost(() => ticket.sink.output(stream, text)),
  };
}

function isObject(value: unknown): value is object {
  return typeof value === "object" ? value !== null : typeof value === "function";
}
