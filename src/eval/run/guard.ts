/** What the checks in rewritten code call once their inline test has tripped. */
import process from "node:process";
import { types } from "node:util";
import { peekPromise } from "../../runtime/peek.ts";
import { currentSink } from "../output/attribution.ts";
import { RequestFlow } from "./deadline.ts";
import { CALLS, Flow, PLACE, running, thisTurn } from "./flow.ts";
import type { Origin } from "../output/origin.ts";
import { isTyped, plainError } from "../compile/source_text.ts";

/** Arguments that fill 128 kB of stack: room for a library's call, or for Node's promise hooks. */
const HEADROOM = Array.from({ length: 16 * 1024 }, () => 0);
/** How many more calls may nest before the room is measured again. */
const STEP = 16;
/** About what V8 allows. Bun's stack is so much larger that filling it would outlast a stretch. */
const DEEPEST = 10_000;

const { then } = Promise.prototype;

/** Throws while there is still room to unwind. A real overflow could land inside a library. */
function $pryem_needStack(): void {
  running.floor = running.watched ? 0 : 1;
  if (running.depth > DEEPEST) throw new RangeError("Maximum call stack size exceeded");
  Reflect.apply(function $pryem_room() {}, undefined, HEADROOM);
  running.deep = running.depth + STEP;
}

let chain: { flow: Flow; turn: number; hopped: boolean } | undefined;

/**
 * A request can start a chain of callbacks that never lets the event loop turn, through a scheduler
 * that the rewrite does not know, such as a stream's. Each link looks like a call from the service,
 * but has the request's async context, and microtasks run between the links.
 */
function $pryem_checkChain(stretch: number): number {
  const turn = thisTurn();
  if (chain?.turn !== turn) chain = { flow: new Flow(stretch), turn, hopped: false };
  const link = chain, { flow, hopped } = link;
  running.fuel = 0;
  flow.$pryem_unwind(-1);
  const hop = () => void (link.hopped = true);
  link.hopped = false;
  process.nextTick(hop);
  queueMicrotask(hop);
  if (hopped) flow.$pryem_check(0, CALLS, PLACE.topLoop);
  return CALLS;
}

/** Guards the code of one input, whoever calls it. Rewritten code knows it as `$pryem_guard`. */
export class Guard {
  readonly origin: Origin;
  readonly #stretch: number;
  readonly #blame = (error: unknown): void => this.origin.blame(error);

  constructor(origin: Origin, stretch: number) {
    this.origin = origin;
    this.#stretch = stretch;
  }

  get #flow(): Flow {
    return running.flow ?? running.adopt(new Flow(this.#stretch));
  }

  /** At a function's entry. */
  $pryem_enter(): void {
    if (running.depth > running.deep) $pryem_needStack();
    if (running.fuel >= 0) return;
    if (!running.flow && running.depth <= 1 && currentSink()) {
      running.fuel = $pryem_checkChain(this.#stretch);
    } else running.fuel = this.#flow.$pryem_call();
  }

  /** The same with its inline test, for a function that suspends. */
  $pryem_nested(): void {
    if (running.depth > running.deep || --running.fuel < 0) this.$pryem_enter();
  }

  /** What the flow has spent, for a function whose loop has come to its first check. */
  spent(): number {
    return this.#flow.spent;
  }

  /** At a loop's turn. */
  $pryem_turn(since: number, weight: number, place: number): number {
    return this.#flow.$pryem_turn(since, weight, place);
  }

  /** Where code may have swallowed a stop. */
  $pryem_recheck(since: number): number {
    running.flow?.$pryem_unwind(since);
    return running.stops;
  }

  /** After an `await`. */
  $pryem_resumed<T>(value: T, since: number): T {
    running.flow?.$pryem_unwind(since);
    return value;
  }

  /** Takes on what typed code throws at the service, so that it is not fatal if left uncaught. */
  threw(error: unknown): unknown {
    if (!running.watched) this.origin.blame(error);
    return plainError(error);
  }

  /** Runs a parameter's default or a field's value, which lie outside any function's body. */
  $pryem_initial<T>(value: () => T): T {
    try {
      return value();
    } catch (error) {
      throw this.threw(error);
    }
  }

  /**
   * Takes on a promise that typed code lets go of. Whatever flow rejects it, the host's own
   * included, the failure is then this input's.
   */
  own<T>(value: T): T {
    if (typeof value !== "object") return value;
    return running.watched ? this.$pryem_drops(value) : this.gives(value);
  }

  $pryem_drops<T>(value: T): T {
    if (types.isPromise(value) && peekPromise(value, 0).state !== "fulfilled") this.#blame(value);
    return value;
  }

  /** The same for what a function returns to the service, which may drop it. */
  gives<T>(value: T): T {
    if (typeof value === "object" && !running.watched && isPromise(value)) this.#blame(value);
    return value;
  }

  /** The same for an async function, whose own promise rejects in whatever flow this one does. */
  follows<T>(value: T): T {
    // A subclass may do its work in `then`, or in its constructor.
    if (typeof value === "object" && isPromise(value) && value.constructor === Promise) {
      if (types.isPromise(value)) then.call(value, undefined, this.#blame);
    }
    return value;
  }

  /** Keeps a callback for a promise or a microtask in the flow that schedules it. */
  later(callback: unknown, since: number): unknown {
    let { flow } = running;
    if (!flow || typeof callback !== "function") return callback;
    const { hops } = running;
    const call = (self: unknown, args: unknown[]) =>
      this.#callIn(flow, hops, since, callback as Callback, self, args);
    return function $pryem_later(this: unknown, ...args: unknown[]) {
      try {
        return call(this, args);
      } finally {
        // What calls it twice is no promise, only something with a method of the same name.
        flow = undefined;
      }
    };
  }

  #callIn(
    flow: Flow | undefined,
    hops: number,
    since: number,
    callback: Callback,
    self: unknown,
    args: unknown[],
  ): unknown {
    const $pryem_call = () => {
      if (flow?.stopped && isTyped(callback)) flow.$pryem_unwind(since);
      return Reflect.apply(callback, self, args);
    };
    if (!flow || running.depth) return Reflect.apply(callback, self, args);
    if (flow.over) return isTyped(callback) ? new Promise(() => {}) : $pryem_call();
    const link = new Activation(this, flow, hops);
    try {
      if (flow instanceof RequestFlow) return flow.$pryem_run(true, $pryem_call);
      link.$pryem_enter();
      return $pryem_call();
    } catch (error) {
      throw this.threw(error);
    } finally {
      link.leave();
    }
  }

  /** For a call of a typed function that can suspend. */
  activation(): Activation {
    return new Activation(this, undefined, 0);
  }
}

type Callback = (...args: unknown[]) => unknown;

/** `types.isPromise` would cost a patch more than most patches cost. */
function isPromise(value: unknown): value is Promise<unknown> {
  try {
    return value instanceof Promise;
  } catch {
    return false;
  }
}

/** One call of a typed generator or async function. It leaves the stack and comes back. */
class Activation {
  readonly #guard: Guard;
  #flow: Flow | undefined;
  #hops: number;
  #inside = false;

  constructor(guard: Guard, flow: Flow | undefined, hops: number) {
    this.#guard = guard;
    this.#flow = flow;
    this.#hops = hops;
  }

  /** Passes `value` through, so that it can stand round an `await` or a `yield`. */
  $pryem_enter(value?: unknown): unknown {
    if (this.#inside) return value;
    this.#inside = true;
    if (running.depth++ === 0) this.#flow?.resume(this.#hops);
    this.#guard.$pryem_nested();
    return value;
  }

  leave(value?: unknown): unknown {
    if (!this.#inside) return value;
    this.#inside = false;
    this.#flow = running.flow;
    this.#hops = running.hops;
    if (--running.depth < running.floor) running.leave();
    return value;
  }

  /** A generator that has yielded works for whoever asks next. */
  yield(value?: unknown): unknown {
    this.leave();
    this.#flow = undefined;
    return value;
  }
}
