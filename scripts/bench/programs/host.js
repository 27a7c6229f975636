// A small HTTP service on the runtime's own server: `host.js [LIBRARY OPTIONS]`.
// deno-lint-ignore-file no-process-global
// It imports nothing that it can do without, so that pryem gets no module for free.
const [library, options] = globalThis.Deno?.args ?? process.argv.slice(2);
const products = Array.from({ length: 20 }, (_, id) => ({ id, name: `product ${id}`, price: id }));

const PROBES = {
  "/cpu"() {
    const { user, system } = process.cpuUsage();
    return user + system;
  },
  async "/heap"() {
    for (let n = 0; n < 4; n++) {
      globalThis.gc();
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    return process.memoryUsage().heapUsed;
  },
  async "/peak"() {
    // On Linux a child's maxRSS begins at its parent's.
    if (process.platform !== "linux") return process.resourceUsage().maxRSS * 1024;
    const status = (await import("node:fs")).readFileSync("/proc/self/status", "utf8");
    return status.match(/VmHWM:\s*(\d+)/)[1] * 1024;
  },
  "/descriptors": async () => (await import("node:fs")).readdirSync("/dev/fd").length,
  "/resources": () => process.getActiveResourcesInfo().length,
};

async function answer(path) {
  if (PROBES[path]) return String(await PROBES[path]());
  const user = await Promise.resolve({ discount: 0.9 });
  const found = await Promise.resolve(products);
  return JSON.stringify(found.map((each) => {
    return { ...each, price: each.price * user.discount };
  }));
}

async function listen() {
  const where = { hostname: "127.0.0.1", port: 0 };
  const fetch = async ({ url }) => new Response(await answer(url.slice(url.lastIndexOf("/"))));
  if (globalThis.Deno) return Deno.serve({ ...where, onListen() {} }, fetch).addr.port;
  if (globalThis.Bun) return Bun.serve({ ...where, fetch }).port;
  const { createServer } = await import("node:http");
  const server = createServer(async (request, response) => response.end(await answer(request.url)));
  server.keepAliveTimeout = 0;
  await new Promise((resolve) => server.listen(0, where.hostname, resolve));
  return server.address().port;
}

const port = await listen();
const given = JSON.parse(options ?? "{}");
// JSON cannot carry methods, so a context names the shop to ask for it.
if (given.context?.shop) given.context.shop = (await import("./shop.js")).openShop();
const server = library && await (await import(library)).serve({ logger: false, ...given });
console.log(
  JSON.stringify({ port, http: `http://127.0.0.1:${port}`, url: server?.url, id: server?.id }),
);
