import assert from "node:assert/strict";
import { PRYEM, startHost } from "../../support/hosts.js";
import { installPackages } from "../../support/packages.js";
import { start } from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { watching } from "../../support/watching.js";

const HOST = `
  import express from "express";
  import fastify from "fastify";
  const held = [], shop = express.Router();
  shop.get("/items/:name", (request, response) => response.send(request.params.name));
  shop.get("/broken/:name", () => { throw new Error("no"); });
  const app = express().use("/shop/:shop", shop).get("/hang", (_, response) => held.push(response))
    .use((error, request, response, next) => response.sendStatus(500));
  const first = await new Promise((resolve) => { const server = app.listen(0, "127.0.0.1", () => resolve(server)); });
  const second = fastify().get("/users/:name", async ({ params }) => params.name);
  const bases = ["http://127.0.0.1:" + first.address().port, await second.listen({ port: 0, host: "127.0.0.1" })];
  await serve({ context: { bases, held } });`;

testOnEach("watch requests names the routes of Express and Fastify", async (t, runtime) => {
  const packages = await installPackages({ express: "5.3.0", fastify: "5.12.10" });
  const session = await (await startHost(t, runtime, HOST, { packages })).connect();
  const [express, fastify] = await session.evaluate("bases");
  const send = async (url) => await (await fetch(url)).text();
  send(`${express}/hang`).catch(() => {});
  await eventually(() => session.evaluate("held.length"));

  const { done } = await watching(session, "watch requests --summary -n 6");
  for (const name of ["tea", "jam"]) {
    assert.equal(await send(`${express}/shop/7/items/${name}`), name);
    await send(`${express}/shop/8/broken/${name}`);
    assert.equal(await send(`${fastify}/users/${name}`), name);
  }
  const text = await done;
  assert.match(text, /route\nin +2 +2 .* GET \/shop\/:id\/broken\/:name\n/);
  assert.match(text, /in +2 +0 .* GET \/shop\/:id\/items\/:name$/m);
  assert.match(text, /in +2 +0 .* GET \/users\/:name$/m);
  if (runtime === "node") assert.match(text, /in +over .* GET \/hang/);

  await t.step("a flood is cut to a bounded rate, and the rest is counted", async () => {
    const { done, interrupt } = await watching(session, "watch requests --for 20s");
    await Promise.all(Array.from({ length: 20 }, async () => {
      for (let left = 20; left--;) await send(`${fastify}/users/a`);
    }));
    await interrupt();
    const seconds = Map.groupBy((await done).match(/^[\d:]+(?=\.\d+Z in)/gm), String);
    // One second of the clock can span two of the budget's.
    for (const lines of seconds.values()) assert.ok(lines.length <= 200, `${lines.length}`);
  });
});

test("a summary reaches a pipe after Ctrl-C", async (t) => {
  const host = await startHost(t, "deno");
  const client = await start(t, [...PRYEM, host.url]);
  client.stdin.end("watch requests --summary\n");
  await client.sees(/^Watching/m);
  client.kill("SIGINT");
  await client.sees(/^0 requests in/m);
});
