import { Agent, request } from "node:http";
import { clearTimeout, setTimeout } from "node:timers";

const PAUSE_MS = 250;

/** Shoppers who browse and buy, one request at a time. Gives the function that stops them. */
export function startTraffic(httpUrl: string, skus: string[]): () => void {
  // An agent of its own keeps this off any proxy in the environment, and can be shut.
  const agent = new Agent({ keepAlive: true });
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stopped = false;
  let visits = 0;

  function visit(): void {
    const buying = visits++ % 3 !== 2;
    const sku = skus[Math.floor(Math.random() * skus.length)];
    const path = buying ? `/orders?sku=${sku}` : "/products";
    new Promise((resolve) => {
      request(httpUrl + path, { agent, method: buying ? "POST" : "GET" }, (response) => {
        response.on("error", resolve).on("end", resolve).resume();
      }).on("error", resolve).end();
    }).then(() => {
      if (!stopped) timer = setTimeout(visit, PAUSE_MS).unref();
    });
  }

  visit();
  return () => {
    stopped = true;
    clearTimeout(timer);
    agent.destroy();
  };
}
