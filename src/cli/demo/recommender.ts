import { performance } from "node:perf_hooks";

/** How long a shopper waits for recommendations, in ms. */
const BUDGET = 250;

/** Stands in for costly work. It runs by the clock, so that it is as slow on every machine. */
function rankProducts(skus: string[], ms: number): string[] {
  const scores = skus.map(() => 0);
  for (const end = performance.now() + ms; performance.now() < end;) {
    for (let basket = 0; basket < 50_000; basket++) {
      scores[basket % skus.length] += basket * basket % 97;
    }
  }
  return skus.toSorted((a, b) => scores[skus.indexOf(b)] - scores[skus.indexOf(a)]);
}

/** Without its cache it is slow and often fails, which gives a replica something to be sick of. */
export class Recommender {
  useCache = true;
  #cached: string[];

  constructor(skus: string[]) {
    this.#cached = skus;
  }

  recommend(): string[] {
    if (this.useCache) return this.#cached;
    const ms = Math.round(BUDGET * (0.7 + Math.random() * 0.7));
    this.#cached = rankProducts(this.#cached, ms);
    if (ms <= BUDGET) return this.#cached;
    const error = new Error(`Ranking took ${ms} ms of ${BUDGET}, with recommender.useCache off`);
    throw Object.assign(error, { name: "RankingTimeout" });
  }
}
