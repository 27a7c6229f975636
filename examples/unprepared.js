// A service with three faults, which knows nothing of pryem. docs/guides/incident.md finds each.
import process from "node:process";
import express from "express";

class Prices {
  #cache = new Map();

  of(sku) {
    if (!this.#cache.has(sku)) this.#cache.set(sku, sku === "tea" ? 0 : 450);
    return this.#cache.get(sku);
  }
}

class Visit {
  constructor(url) {
    this.url = url;
    this.body = new Array(2000).fill(url);
  }
}

class Reports {
  build(rows) {
    return countPairs(Array.from({ length: rows }, (_, at) => at % 97));
  }
}

function countPairs(values) {
  let pairs = 0;
  for (const one of values) for (const other of values) if (one === other) pairs++;
  return pairs;
}

const prices = new Prices(), reports = new Reports();
const recent = [];
const app = express();

app.use(function remember(request, _response, next) {
  recent.push(new Visit(request.url));
  next();
});
app.get("/price/:sku", (request, response) => response.json(prices.of(request.params.sku)));
app.get("/report", (request, response) => response.json(reports.build(Number(request.query.rows))));

const server = app.listen(Number(process.env.PORT ?? 3000), "127.0.0.1", (error) => {
  if (error) throw error;
  console.log(`Serving http://127.0.0.1:${server.address().port} as process ${process.pid}`);
});
