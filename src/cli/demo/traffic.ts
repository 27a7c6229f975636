import { Agent, request } from "node:http";
import { clearTimeout, setTimeout } from "node:timers";

/**
 * Shoppers who look at `pages` and buy, one request at a time and `pause` ms apart. Gives the
 * function that stops them.
 */
export function startTraffic(
  httpUrl: string,
  skus: string[],
  pages: string[],
  pause: number,
): () => void {
  // An agent of its own keeps this off any proxy in the environment, and can be shut.
  const agent = new Agent({ keepAlive: true });
  let timer: ReturnType<typeof setTimeout> | undefined;
  let stopped = false;
  let visits = 0;

  function visit(): void {
    const page = pages[visits++ % (pages.length + 2) - 2], buying = !page;
    const sku = skus[Math.floor(Math.random() * skus.length)];
    const path = page ?? `/orders?sku=${sku}`;
    new Promise((resolve) => {
      request(httpUrl + path, { agent, method: buying ? "POST" : "GET" }, (response) => {
        response.on("error", resolve).on("end", resolve).resume();
      }).on("error", resolve).end();
    }).then(() => {
      if (!stopped) timer = setTimeout(visit, pause).unref();
    });
  }

  visit();
  return () => {
    stopped = true;
    clearTimeout(timer);
    agent.destroy();
  };
}
