/** Counts requests by route, in a bounded amount of memory. */
import { Durations } from "../durations.ts";

/** Paths that are not found get fewer rows, so that a scanner cannot crowd out the real routes. */
const MOST_ROUTES = 500, MOST_NOT_FOUND = 50;
const OTHER = "(other routes)";

export interface RouteSummary {
  direction: "in" | "out";
  method: string;
  route: string;
  count: number;
  /** Those with a status of 500 or more, or with no answer. */
  errors: number;
  /** Those with a status from 400 to 499. */
  refused: number;
  /** In ms, within 2%. */
  p50: number;
  p99: number;
}

type Name = Pick<RouteSummary, "direction" | "method">;

interface Row extends Omit<RouteSummary, "p50" | "p99"> {
  durations: Durations;
}

export class RouteTable {
  readonly #rows = new Map<string, Row[]>();
  #size = 0;
  #notFound = 0;

  add(name: Name, route: string, ms: number, status?: number, failure?: string): void {
    const row = this.#find(name, route) ?? this.#open(name, route, status === 404);
    row.count++;
    if (failure || status! >= 500) row.errors++;
    else if (status! >= 400) row.refused++;
    row.durations.add(ms);
  }

  #find({ direction, method }: Name, route: string): Row | undefined {
    return this.#rows.get(route)?.find((row) =>
      row.method === method && row.direction === direction
    );
  }

  #open({ direction, method }: Name, route: string, notFound: boolean): Row {
    if (this.#size >= MOST_ROUTES || notFound && this.#notFound++ >= MOST_NOT_FOUND) {
      [method, route] = ["*", OTHER];
      const other = this.#find({ direction, method }, route);
      if (other) return other;
    }
    const durations = new Durations();
    const row = { direction, method, route, count: 0, errors: 0, refused: 0, durations };
    this.#rows.set(route, [...this.#rows.get(route) ?? [], row]);
    this.#size++;
    return row;
  }

  /** Those with the most errors first, and then the busiest. */
  rows(): RouteSummary[] {
    return [...this.#rows.values()].flat().map((row) => {
      const { durations, ...counts } = row;
      return { ...counts, p50: durations.percentile(0.5), p99: durations.percentile(0.99) };
    }).sort((a, b) => b.errors - a.errors || b.count - a.count);
  }
}
