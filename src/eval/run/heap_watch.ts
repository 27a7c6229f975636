import { collect } from "../../runtime/collect.ts";
import { type Gauge, readGauges } from "../../runtime/memory.ts";

/** A reading takes up to 20 µs, and code allocates a few MB in this many ms at most. */
const PERIOD = 0.5;
/**
 * How much of the free room code may take while it holds the event loop. It is under half because
 * an array or a Map that grows needs its old storage and a new one twice the size at once.
 */
const SHARE = 0.4;
/** Past this part of the limit, code that yields may add only `TRICKLE` of the limit in all. */
const FULL = 0.8;
const TRICKLE = 0.02;
/** The part of either allowance that counts as all of it, once garbage is collected. */
const NEARLY = 0.7;
/** An array that has grown by this much in one step aborts V8 with its next, whatever is free. */
const LONGEST_STEP = 512 * 2 ** 20;

let lastReading = -Infinity;

interface Marks {
  /** The least in use since the watch began, since this turn of the event loop, and last time. */
  first: number;
  turn: number;
  last: number;
}

/**
 * Tells when some code has brought the process near a memory limit. It judges growth, so a service
 * that was nearly full already can still be looked at.
 */
export class HeapWatch {
  readonly #marks = new Map<Gauge["name"], Marks>();
  #turn = -1;

  /** The gauge that is too high, if one is. */
  look(now: number, turn: number): Gauge | undefined {
    if (now - lastReading < PERIOD) return;
    lastReading = now;
    const fresh = turn !== this.#turn;
    this.#turn = turn;
    if (!readGauges().filter((gauge) => this.#exceeds(gauge, fresh)).length) return;
    collect();
    // Code that is nearly there would otherwise cause one full collection after another.
    const over = readGauges().find((gauge) => this.#exceeds(gauge, false, NEARLY));
    // Clean-up code is judged from here.
    if (over) this.#marks.clear();
    return over;
  }

  #exceeds({ name, used, limit }: Gauge, fresh: boolean, part = 1): boolean {
    const old = this.#marks.get(name) ?? { first: used, turn: used, last: used };
    const first = Math.min(old.first, used), turn = fresh ? used : Math.min(old.turn, used);
    const trickle = limit * TRICKLE * part;
    const over = used - turn > Math.max((limit - turn) * SHARE * part, trickle) ||
      used > limit * FULL && used - first > trickle ||
      name === "heap" && !fresh && used - old.last > LONGEST_STEP / 2 && used > LONGEST_STEP;
    this.#marks.set(name, { first, turn, last: over ? old.last : used });
    return over;
  }
}
