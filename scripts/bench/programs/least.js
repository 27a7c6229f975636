// A listener on the runtime's cheapest route, and a timer: what any console has to pay.
export async function serve() {
  const where = { hostname: "127.0.0.1", port: 0 };
  setTimeout(() => {}, 1000).unref();
  if (globalThis.Deno) return Deno.listen(where);
  if (globalThis.Bun) return Bun.listen({ ...where, socket: { data() {} } });
  const server = (await import("node:net")).createServer();
  return new Promise((resolve) => server.listen(0, where.hostname, () => resolve(server)));
}
