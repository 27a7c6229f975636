import { types } from "node:util";
import { isBounded } from "./deadline.ts";
import { currentFlow, type Flow, type Guard } from "./guard.ts";

/** What a rewritten body yields in place of `await`, `yield` and `yield*`. */
export type Request = [kind: "await" | "yield" | "delegate", value: unknown];
export type Body = Generator<Request, unknown, unknown>;

const RETURNED = Symbol("returned");

/**
 * Steps the body of a typed async function. The function itself does the awaiting, so its
 * promises settle on the same ticks as they would without the rewrite.
 */
export class Task {
  kind: Request[0] = "await";
  value: unknown;
  done = false;
  readonly #guard: Guard;
  readonly #body: Body;
  #flow: Flow;
  #method: "next" | "throw" | "return" = "next";
  #resumed = false;

  constructor(guard: Guard, body: Body) {
    this.#guard = guard;
    this.#body = body;
    this.#flow = currentFlow(guard);
  }

  /** Runs to the next request. False once the body has ended, with its result in `value`. */
  $pryem_step(): boolean {
    // A generator that has yielded works for whoever asks next.
    if (this.kind === "yield" && (isBounded() || this.#flow.stopped)) {
      this.#flow = currentFlow(this.#guard);
    }
    const flow = this.#flow;
    // A request that is stopped has been told why. Any other flow fails, so its caller learns.
    if (flow.stopped && flow.fail) return this.#park();
    try {
      const resume = this.#body[this.#method].bind(this.#body, this.value);
      const step = flow.guard.$pryem_run(flow, this.#resumed, resume);
      this.#resumed = true;
      if (step.done) [this.done, this.value] = [true, step.value];
      else [this.kind, this.value] = step.value;
      // The function's own promise follows this one, and rejects in whatever flow this one does.
      if (this.done && types.isPromise(this.value)) {
        this.value.then(undefined, (error) => this.#guard.origin.blame(error));
      }
      return !this.done;
    } catch (error) {
      if (flow.stopped && flow.fail) return this.#park();
      this.done = true;
      if (!isBounded()) flow.guard.origin.blame(error);
      throw error;
    }
  }

  #park(): boolean {
    this.kind = "await";
    this.value = new Promise(() => {});
    return true;
  }

  /** Says how the body goes on. */
  send(method: "next" | "throw" | "return", value: unknown): void {
    this.#method = method;
    this.value = value;
  }

  /** Passes an async generator's `return()` on. False if the body has already ended. */
  leave(): boolean {
    if (!this.done) this.send("return", RETURNED);
    return !this.done;
  }

  /** Whether a `finally` block has answered `return()` with a value of its own. */
  get overruled(): boolean {
    return this.value !== RETURNED;
  }
}

type Step = IteratorResult<unknown>;

/** The state of a `for await`, which is rewritten to one plain `for…of` for each item. */
export class AsyncLoop {
  iterator?: AsyncIterator<unknown> | Iterator<unknown>;
  /** Whether the last item's turn ended without leaving the loop. */
  more = false;
  threw = false;
  #sync = false;
  #left = false;

  /** Gives the next item, or none, as an iterable that notices when the loop is left early. */
  *$pryem_next(source: AsyncIterable<unknown> & Iterable<unknown>): Body {
    if (!this.iterator) {
      const open = source?.[Symbol.asyncIterator];
      this.#sync = open === undefined || open === null;
      const method = this.#sync ? source?.[Symbol.iterator] : open;
      if (typeof method !== "function") throw new TypeError("The value is not async iterable");
      this.iterator = Reflect.apply(method, source, []);
    }
    const pending = this.iterator!.next();
    const step = (this.#sync ? pending : yield ["await", pending]) as Step;
    if (Object(step) !== step) throw new TypeError("The iterator's result is not an object");
    this.more = !step.done;
    if (!this.more) return [];
    const items = [this.#sync ? yield ["await", step.value] : step.value].values();
    const leave = () => {
      [this.more, this.#left] = [false, true];
      return {};
    };
    return { [Symbol.iterator]: () => ({ next: () => items.next(), return: leave }) };
  }

  *$pryem_close(): Generator<Request, void, unknown> {
    try {
      if (this.#left && this.iterator?.return) yield ["await", this.iterator.return()];
    } catch (error) {
      if (!this.threw) throw error;
    }
  }
}

/** A prototype through which a moved body's `super.x` reaches that of the method round it. */
export function superOf(
  get: (key: PropertyKey) => unknown,
  set: (key: PropertyKey, value: unknown) => void,
): object {
  return new Proxy({}, {
    get: (_, key) => get(key),
    set: (_, key, value) => (set(key, value), true),
  });
}
