import { plainError } from "../compile/source_text.ts";
import { RequestFlow } from "./deadline.ts";
import { running } from "./flow.ts";
import type { Guard } from "./guard.ts";

/** What a rewritten body yields in place of `await`, `yield` and `yield*`. */
export type Request = [kind: "await" | "yield" | "delegate", value: unknown];
export type Body = Generator<Request, unknown, unknown>;

const RETURNED = Symbol("returned");

/**
 * Steps the body of a typed async function that a request's work has called, so that the watchdog
 * covers what follows each `await`. The function itself does the awaiting, so its promises settle
 * on the same ticks as they would without the rewrite.
 */
export class AsyncSteps {
  kind: Request[0] = "await";
  value: unknown;
  done = false;
  readonly #guard: Guard;
  readonly #body: Body;
  #flow = running.flow as RequestFlow;
  #method: "next" | "throw" | "return" = "next";
  #resumed = false;

  constructor(guard: Guard, body: Body) {
    this.#guard = guard;
    this.#body = body;
  }

  /** Runs to the next request. False once the body has ended, with its result in `value`. */
  $pryem_step(): boolean {
    // A generator that has yielded works for whoever asks next.
    if (this.kind === "yield") {
      if (running.watched) this.#flow = running.flow as RequestFlow;
      else if (this.#flow.stopped) this.#flow = new RequestFlow(this.#flow.budget);
    }
    // A stopped loop may have started a million calls, and unwinding all would stall the host.
    if (this.#flow.over && !running.watched) {
      [this.kind, this.value] = ["await", new Promise(() => {})];
      return true;
    }
    const { depth } = running;
    if (running.watched) running.depth++;
    try {
      const resume = this.#body[this.#method].bind(this.#body, this.value);
      const step = this.#flow.$pryem_run(this.#resumed, resume);
      this.#resumed = true;
      if (step.done) [this.done, this.value] = [true, this.#guard.follows(step.value)];
      else [this.kind, this.value] = step.value;
      return !this.done;
    } catch (error) {
      this.done = true;
      if (!running.watched) (this.#flow.budget.origin ?? this.#guard.origin).blame(error);
      throw plainError(error);
    } finally {
      running.depth = depth;
    }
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
  #next?: () => unknown;

  /** Gives the next item, or none, as an iterable that notices when the loop is left early. */
  *$pryem_next(source: AsyncIterable<unknown> & Iterable<unknown>): Body {
    if (!this.iterator) {
      const open = source?.[Symbol.asyncIterator];
      this.#sync = open === undefined || open === null;
      const method = this.#sync ? source?.[Symbol.iterator] : open;
      if (typeof method !== "function") throw new TypeError("The value is not async iterable");
      this.iterator = Reflect.apply(method, source, []);
      this.#next = this.iterator!.next;
    }
    const pending = Reflect.apply(this.#next!, this.iterator, []);
    const step = (this.#sync ? pending : yield ["await", pending]) as Step;
    if (Object(step) !== step) throw new TypeError("The iterator's result is not an object");
    this.more = !step.done;
    // A rejection from a sync iterator closes it, because it cannot know that it has failed.
    this.#left = this.#sync && this.more;
    const item = this.#sync ? yield ["await", step.value] : this.more && step.value;
    this.#left = false;
    if (!this.more) return [];
    const items = [item].values();
    const leave = () => {
      [this.more, this.#left] = [false, true];
      return {};
    };
    return { [Symbol.iterator]: () => ({ next: () => items.next(), return: leave }) };
  }

  *$pryem_close(): Generator<Request, void, unknown> {
    try {
      const close = this.#left ? this.iterator?.return ?? undefined : undefined;
      if (close === undefined) return;
      const pending = Reflect.apply(close, this.iterator, []);
      const step = (this.#sync ? pending : yield ["await", pending]) as Step;
      if (Object(step) !== step) throw new TypeError("The iterator's result is not an object");
      if (this.#sync) yield ["await", step.value];
    } catch (error) {
      if (!this.threw) throw error;
    }
  }
}
