// A service that uses only what the first release offered. Its argument names its servers.
import { once } from "node:events";
import { createServer } from "node:http";
import process from "node:process";
import { metrics, serve } from "@pryem/server";

metrics.add("orders");
const urls = {};
for (const [name, { mounted, ...options }] of Object.entries(JSON.parse(process.argv[2]))) {
  const codes = [];
  const server = await serve({
    name,
    audit: ({ code }) => void codes.push(code),
    context: { name, codes, stock: { tea: 3 }, echo: (value) => value },
    details: { env: "prod" },
    commands: { ping: () => "pong" },
    sandbox: { expose: { double: (number) => number * 2 } },
    ...options,
  });
  urls[name] = server.url;
  if (mounted) {
    const http = createServer().on("upgrade", (...upgrade) => server.handleUpgrade(...upgrade));
    await once(http.listen(0, "127.0.0.1"), "listening");
    urls[name] = `ws://127.0.0.1:${http.address().port}/pryem`;
  }
}
console.log(`ready ${JSON.stringify(urls)}`);
