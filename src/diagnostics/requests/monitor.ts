/**
 * Follows the service's HTTP traffic. Inside a request it only takes notes: masking, the condition
 * and reports run later, from a timer and within a budget. It reads no body, and runs no getter.
 */
import { performance } from "node:perf_hooks";
import { PryemError } from "../../errors.ts";
import { Thrown } from "../../eval/run/stack.ts";
import type { HeaderList } from "../../runtime/http/fields.ts";
import {
  type Begun,
  blindSpots,
  isAbandoned,
  listenToTraffic,
  requestsUnderWay,
} from "../../runtime/http/traffic.ts";
import { after } from "../../runtime/timers.ts";
import type { Guard } from "../guard.ts";
import { type AlsoSecret, maskHeaders, maskUrl, splitUrl } from "./mask.ts";
import { RouteNames } from "./route.ts";
import { type RouteSummary, RouteTable } from "./table.ts";

/** Each tick, in ms, works on at most so many requests, for at most so many ms. */
const TICK = 100, MOST_WAITING = 1000, BUDGET = 5;
const REPORTS_A_SECOND = 100, MOST_IN_FLIGHT = 10_000, OLDEST = 10;

/** A request that has ended, with its credentials masked. */
export interface SeenRequest {
  direction: "in" | "out";
  method: string;
  /** With its query. An outgoing one has its origin too. */
  url: string;
  path: string;
  route: string;
  status?: number;
  /** Why there was no answer, such as `ECONNREFUSED` or `aborted`. */
  error?: string;
  ms: number;
  /** When it ended. */
  time: Date;
  /** Empty unless asked for. */
  headers: Record<string, string>;
}

export interface InFlight extends Pick<SeenRequest, "direction" | "method" | "url" | "ms"> {
  /** It began before the monitor did, so it is older than `ms`. */
  earlier: boolean;
}

export interface RequestSummary {
  ms: number;
  /** How many requests matched. */
  count: number;
  /** How many passed unseen, for want of budget. */
  missed: number;
  routes: RouteSummary[];
  inFlight: number;
  /** The ten oldest of those. */
  oldest: InFlight[];
}

export type RequestEvent =
  | { kind: "request"; request: SeenRequest }
  /** So many requests of the last second went unseen. */
  | { kind: "missed"; count: number }
  /** Reported once. Such a request counts as not matching. */
  | { kind: "condition-threw"; error: unknown };

export interface RequestOptions {
  /** End after this many matching requests. */
  limit: number;
  /** Only requests that take at least this many ms. */
  slower: number;
  /** Whether to count by route, in place of reporting each request. */
  summary: boolean;
  /** Whether to read the requests' headers. */
  headers: boolean;
  /** Only requests for which this holds. It runs under the guard. */
  condition?: (request: SeenRequest) => unknown;
  /** The headers and query parameters to mask besides the usual ones. */
  hides?: AlsoSecret;
  guard: Guard;
  signal: AbortSignal;
}

interface Note {
  request: Begun;
  start: number;
  pattern: string | undefined;
  headers: HeaderList | undefined;
  earlier: boolean;
}

interface Ended {
  note: Note;
  ms: number;
  status?: number;
  failure?: string;
}

function shownUrl({ direction, url }: Begun, hides?: AlsoSecret): string {
  const masked = maskUrl(url, hides);
  return direction === "in" ? masked.slice(splitUrl(masked).origin.length) : masked;
}

export class RequestMonitor {
  /** What cannot be seen in this process, as sentences. */
  readonly blindSpots: string[] = blindSpots();
  /**
   * Resolves at the limit or when the signal aborts, and rejects if the condition overruns its
   * deadline. Nothing is left installed by then.
   */
  readonly ended: Promise<void>;
  readonly #options: RequestOptions;
  readonly #report: (event: RequestEvent) => void;
  readonly #began = performance.now();
  readonly #open = new Map<object, Note>();
  readonly #names = new RouteNames();
  readonly #table = new RouteTable();
  readonly #unlisten: () => void;
  #waiting: Ended[] = [];
  #count = 0;
  #missed = 0;
  #second = { ticks: 0, reports: 0, missedBefore: 0 };
  #warned = false;
  #last?: RequestSummary;
  #cancelTick: () => void;
  #settle!: (error?: unknown) => void;

  constructor(options: RequestOptions, report: (event: RequestEvent) => void) {
    this.#options = options;
    this.#report = report;
    this.ended = new Promise((resolve, reject) =>
      this.#settle = (error) => error ? reject(error) : resolve()
    );
    if (options.summary) {
      for (const [key, request] of requestsUnderWay()) this.#begin(key, request, true);
    }
    this.#unlisten = listenToTraffic({
      begin: (key, request) => this.#begin(key, request, false),
      route: (key, pattern) => {
        const note = this.#open.get(key);
        if (note) note.pattern = pattern;
      },
      end: (key, status, failure) => this.#end(key, status, failure),
    });
    this.#cancelTick = after(TICK, () => this.#tick());
    if (options.signal.aborted) this.#close();
    else options.signal.addEventListener("abort", this.#abort);
  }

  /** The figures so far, or those at the end. `routes` is empty without the option `summary`. */
  summary(): RequestSummary {
    if (this.#last) return this.#last;
    const now = performance.now(), oldest: InFlight[] = [];
    for (const { request, start, earlier } of this.#open.values()) {
      const { direction, method } = request;
      const each = {
        direction,
        method,
        url: shownUrl(request, this.#options.hides),
        ms: now - start,
        earlier,
      };
      if (oldest.push(each) === OLDEST) break;
    }
    return {
      ms: now - this.#began,
      count: this.#count,
      missed: this.#missed,
      routes: this.#table.rows(),
      inFlight: this.#open.size,
      oldest,
    };
  }

  #begin(key: object, request: Begun, earlier: boolean): void {
    if (this.#open.size >= MOST_IN_FLIGHT) return void this.#missed++;
    const headers = this.#options.headers ? request.headers() : undefined;
    const start = this.#open.get(key)?.start ?? performance.now();
    this.#open.set(key, { request, start, pattern: request.pattern, headers, earlier });
  }

  #end(key: object, status?: number, failure?: string): void {
    const note = this.#open.get(key);
    if (!note) return;
    this.#open.delete(key);
    const { slower, summary, condition, limit } = this.#options;
    const ms = performance.now() - note.start;
    if (note.earlier || ms < slower || this.#count >= limit) return;
    if (summary && !condition) {
      this.#count++;
      const route = this.#names.of(note.request, note.pattern);
      this.#table.add(note.request, route, ms, status, failure);
    } else if (this.#waiting.length < MOST_WAITING) {
      this.#waiting.push({ note, ms, status, failure });
    } else this.#missed++;
  }

  #tick(): void {
    this.#cancelTick = after(TICK, () => this.#tick());
    try {
      this.#catchUp();
    } catch (error) {
      return this.#close(error);
    }
    if (this.#count >= this.#options.limit) return this.#close();
    if (++this.#second.ticks * TICK < 1000) return;
    const count = this.#missed - this.#second.missedBefore;
    this.#second = { ticks: 0, reports: 0, missedBefore: this.#missed };
    if (count && !this.#options.summary) this.#report({ kind: "missed", count });
  }

  #catchUp(): void {
    for (const key of this.#open.keys()) if (isAbandoned(key)) this.#end(key, undefined, "aborted");
    const { summary, limit, condition, guard } = this.#options;
    const waiting = this.#waiting.splice(0);
    if (!waiting.length) return;
    const room = Math.min(
      limit - this.#count,
      summary ? Infinity : REPORTS_A_SECOND - this.#second.reports,
    );
    const matched: SeenRequest[] = [], thrown: unknown[] = [];
    let done = 0;
    const choose = () => {
      const until = performance.now() + BUDGET;
      while (done < waiting.length && matched.length < room) {
        if (done && performance.now() > until) break;
        const request = this.#seen(waiting[done++]);
        try {
          // A copy, so that a slip such as `status = 500` changes nothing that is shown.
          if (!condition || condition({ ...request })) matched.push(request);
        } catch (error) {
          if (error instanceof PryemError) throw error;
          thrown.push(error);
        }
      }
    };
    if (condition) guard(choose);
    else choose();
    if (thrown.length && !this.#warned) {
      this.#warned = true;
      const [error] = thrown;
      this.#report({
        kind: "condition-threw",
        error: error instanceof Thrown ? error.value : error,
      });
    }
    this.#count += matched.length;
    this.#second.reports += matched.length;
    for (const request of matched) {
      if (!summary) this.#report({ kind: "request", request });
      else this.#table.add(request, request.route, request.ms, request.status, request.error);
    }
    if (this.#count >= limit) return;
    // A burst is worked off in the next ticks. Only a lasting excess is dropped, as it arrives.
    if (matched.length < room) this.#waiting = waiting.slice(done);
    else this.#missed += waiting.length - done;
  }

  #seen({ note: { request, start, pattern, headers }, ms, status, failure }: Ended): SeenRequest {
    const url = shownUrl(request, this.#options.hides);
    return {
      direction: request.direction,
      method: request.method,
      url,
      path: splitUrl(url).path,
      route: this.#names.of(request, pattern),
      status,
      error: failure,
      ms,
      time: new Date(Date.now() - (performance.now() - start - ms)),
      headers: maskHeaders(headers ?? [], this.#options.hides),
    };
  }

  readonly #abort = (): void => {
    try {
      this.#catchUp();
    } catch {
      // The guard runs no condition for a request that was interrupted.
    }
    this.#close();
  };

  #close(error?: unknown): void {
    this.#unlisten();
    this.#cancelTick();
    this.#options.signal.removeEventListener("abort", this.#abort);
    this.#missed += this.#waiting.splice(0).length;
    this.#last = this.summary();
    this.#open.clear();
    this.#settle(error);
  }
}
