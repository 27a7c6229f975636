import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { errors, metrics, serve } from "../../mod.ts";
import { Recommender } from "./recommender.ts";
import { discounted, Refusal, Shop } from "./shop.ts";
import { startTraffic } from "./traffic.ts";

/** The shop as one of a fleet. */
export interface Replica {
  id: string;
  region: string;
  sick: boolean;
  broker: string;
}

/** Starts a small HTTP shop on loopback, under its own traffic, with a console in it. */
export async function startDemo(replica?: Replica): Promise<
  { url: string; httpUrl: string; hints: string[]; sandboxHints: string[]; close(): Promise<void> }
> {
  const shop = new Shop();
  const skus = Object.keys(shop.products);
  const recommender = new Recommender(skus);
  if (replica) {
    // Nothing sells out, so that only the sick one has errors.
    for (const product of Object.values(shop.products)) product.stock += 1e6;
    recommender.useCache = !replica.sick;
  }
  const stats = { requests: 0, sold: 0, refused: 0 };
  // deno-lint-ignore prefer-const -- the console assigns it, through `binding`
  let discount = 0;

  function route(request: IncomingMessage): unknown {
    const { pathname, searchParams: query } = new URL(request.url ?? "/", "http://shop");
    switch (`${request.method} ${pathname}`) {
      case "GET /":
      case "GET /products":
        return Object.entries(shop.products).map(([sku, product]) => (
          { sku, ...product, price: discounted(product.price, discount) }
        ));
      case "GET /recommendations":
        return recommender.recommend();
      case "GET /stats":
        return stats;
      case "POST /orders": {
        const quantity = Number(query.get("quantity") ?? 1);
        const order = shop.order(query.get("sku") ?? "", quantity, discount);
        stats.sold += quantity;
        metrics.add("orders");
        return order;
      }
      default:
        throw new Refusal(404, "Try GET /products, GET /stats or POST /orders?sku=beans");
    }
  }

  const http = createServer((request, response) => {
    stats.requests++;
    let body: string;
    // The user is invited to change this state, so any of it may be broken.
    try {
      body = JSON.stringify(route(request), null, 2);
    } catch (error) {
      stats.refused++;
      errors.add(error, (code: string) => eval(code));
      response.statusCode = error instanceof Refusal ? error.status : 500;
      body = JSON.stringify({ error: error instanceof Error ? error.message : "Internal error" });
    }
    response.setHeader("content-type", "application/json").end(`${body}\n`);
  });
  await once(http.listen(0, "127.0.0.1"), "listening");
  const httpUrl = `http://127.0.0.1:${(http.address() as AddressInfo).port}`;
  const stopTraffic = replica
    ? startTraffic(httpUrl, skus, ["/products", "/recommendations"], 50)
    : startTraffic(httpUrl, skus, ["/products"], 250);

  async function closeHttp(): Promise<void> {
    stopTraffic();
    const closed = new Promise((resolve) => http.close(resolve));
    http.closeAllConnections();
    await closed;
  }

  try {
    const server = await serve({
      name: "shop",
      details: { env: "demo", http: httpUrl },
      host: "127.0.0.1",
      port: 0,
      target: shop,
      context: { stats },
      binding: (code: string) => eval(code),
      sandbox: { expose: { counters: () => stats } },
      logger: false,
      ...replica && {
        id: replica.id,
        details: { env: "demo", region: replica.region, http: httpUrl },
        context: { stats, recommender },
        broker: { url: replica.broker, remote: true },
      },
    });
    return {
      url: server.url,
      httpUrl,
      hints: [
        `stats                    // live counters; sold-out grinders raise "refused"`,
        `restock("grinder", 500)  // fix that while the shop keeps running`,
        `discount = 20            // a local: see ${httpUrl}/products`,
      ],
      sandboxHints: [
        `await counters()  // the one function that the shop exposes`,
        `for (;;);         // Ctrl-C ends it, and the shop serves all the while`,
        `for (const all = [];;) all.push(Array(1e6).fill(0))  // the memory limit`,
      ],
      async close(): Promise<void> {
        await Promise.all([server.close(), closeHttp()]);
      },
    };
  } catch (error) {
    await closeHttp();
    throw error;
  }
}
