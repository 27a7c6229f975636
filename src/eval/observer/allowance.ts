import { performance } from "node:perf_hooks";
import { PryemError } from "../../errors.ts";

const MEGABYTES = 32;
/** A look at the clock costs more than most steps do. */
const STEPS_A_LOOK = 16;

/** The time and memory that one of an observer's expressions may use. */
export class Allowance {
  readonly #ms: number;
  readonly #until: number;
  #steps: number;
  #unclocked = 0;
  #bytes = MEGABYTES * 2 ** 20;

  constructor(ms: number, steps = Infinity) {
    this.#ms = ms;
    this.#until = performance.now() + ms;
    this.#steps = steps;
  }

  /** Accounts for one step, and for what it is about to allocate. */
  spend(bytes = 0): void {
    if ((this.#bytes -= bytes) < 0) {
      const why = `Stopped: an observer's expression may use ${MEGABYTES} MB. Ask for less.`;
      throw new PryemError("memory", why);
    }
    if (--this.#steps < 0) {
      throw new PryemError("timeout", "Stopped: the condition does too much for each request.");
    }
    if (++this.#unclocked < STEPS_A_LOOK) return;
    this.#unclocked = 0;
    if (performance.now() > this.#until) {
      const why = `Stopped: it held the event loop for ${this.#ms} ms. Ask for less.`;
      throw new PryemError("timeout", why);
    }
  }
}
