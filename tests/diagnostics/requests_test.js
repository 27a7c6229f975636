import assert from "node:assert/strict";
import { maskHeaders, maskUrl } from "../../src/diagnostics/requests/mask.ts";
import { RouteTable } from "../../src/diagnostics/requests/table.ts";
import { startHost } from "../support/hosts.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";
import { watching } from "../support/watching.js";

const HOST = `
  import "@pryem/server/register";
  import http from "node:http";
  import http2 from "node:http2";
  import { hasSubscribers } from "node:diagnostics_channel";
  const held = [], realFetch = fetch;
  let getters = 0;
  const web = http.createServer((request, response) => {
    for (const key of ["route", "baseUrl"]) Object.defineProperty(request, key, { get: () => getters++ });
    if (request.url === "/hang") return held.push(response);
    if (request.url === "/drop") return request.socket.destroy();
    if (request.url.startsWith("/fail")) response.statusCode = 503;
    request.pipe(response);
  });
  await new Promise((resolve) => web.listen(0, "127.0.0.1", resolve));
  const base = "http://127.0.0.1:" + web.address().port;
  const get = (path) => new Promise((resolve) =>
    http.get(base + path, { agent: false, headers: { "x-a": "b" } }, (answer) => answer.resume().on("end", resolve)).on("error", resolve));
  const second = http2.createServer((request, response) => response.writeHead(202).end());
  await new Promise((resolve) => second.listen(0, "127.0.0.1", resolve));
  const get2 = () => new Promise((resolve) =>
    http2.connect("http://127.0.0.1:" + second.address().port).request({ ":path": "/two" }).resume().on("close", resolve));
  const handler = async (request, info) => {
    if (!info || request.url.endsWith("/throw")) throw new Error("no");
    return new Response(await request.text(), { status: 201 });
  };
  const where = { hostname: "127.0.0.1", port: 0 }, sorry = () => new Response("sorry", { status: 500 });
  const own = globalThis.Deno?.serve({ ...where, onListen() {}, onError: sorry }, handler) ??
    globalThis.Bun?.serve(Object.freeze({ ...where, error: sorry, fetch: handler, routes: { "/pets/:name": { GET: (r) => new Response(r.params.name) } } }));
  const native = own && "http://127.0.0.1:" + (own.port ?? own.addr.port);
  // On Bun, pryem has a stand-in for fetch during any input.
  const installed = () => !globalThis.Bun && fetch !== realFetch || ["http.server.request.start", "pryem.request.start"].some((name) => hasSubscribers(name));
  Object.assign(globalThis, { app: { base, native, get, get2, held, installed, own, getters: () => getters } });`;

testOnEach("watch requests shows traffic, and changes nothing", async (t, runtime) => {
  const host = await startHost(t, runtime, HOST);
  const [watcher, actor] = [await host.connect(), await host.connect()];
  const [base, native] = await actor.evaluate("[app.base, app.native]");
  const send = async (url, init) => await (await fetch(url, init)).text();
  const check = (name, flags, act, expected, options) =>
    t.step(name, async () => {
      const watch = await watching(watcher, `watch requests ${flags}`, options);
      await act(watch);
      const text = (await watch.done).replaceAll(base, "BASE");
      for (const pattern of expected) assert.match(text, pattern);
      assert.doesNotMatch(text, /hunter2/);
      await eventually(async () => !await actor.evaluate("app.installed()"));
      assert.equal(await actor.evaluate("app.getters()"), 0);
    });

  await check("incoming, with the body left to the service", "-n 2", async () => {
    assert.equal(await send(`${base}/a?token=hunter2&n=1`, { method: "POST", body: "hi" }), "hi");
    await actor.evaluate("1");
    await send(`${base}/fail`);
  }, [/Z in {2}POST \/a\?token=\*{3}&n=1 200 \(/, /GET \/fail 503/, /Saw 2 requests\.$/]);

  await check(
    "outgoing, and dropped connections",
    "-n 6",
    () =>
      actor.evaluate(
        `await app.get("/x"); await app.get("/drop"); await (await fetch(app.base + "/fail")).text()`,
      ),
    [
      /out GET BASE\/x 200/,
      /out GET BASE\/drop ECONNRESET/,
      /in {2}GET \/drop aborted/,
      /out GET BASE\/fail 503/,
    ],
  );

  await check("a condition sees masked headers", `-n 1 --if headers["x-a"].length`, async () => {
    await send(base);
    await send(`${base}/b`, { headers: { "x-a": "b", authorization: "hunter2" } });
  }, [/--if threw/, /GET \/b 200/, /authorization: \*{3}/]);

  await check(
    "outgoing headers",
    `-n 2 --if direction === "out" && headers["x-a"]`,
    () =>
      actor.evaluate(
        `await app.get("/x"); await (await fetch(app.base, { headers: { "x-a": "c" } })).text()`,
      ),
    [/x-a: b/, /x-a: c/],
  );

  await check(
    "an endless condition ends the watch",
    "--if (() => { for (;;); })()",
    () => send(base),
    [
      /stopped|Timed out/i,
    ],
    { stretch: 50 },
  );

  await check("--slower", "--slower 1h --for 200ms", () => send(base), [/Saw 0 requests/]);

  await check("a summary survives Ctrl-C", "--summary", async (watch) => {
    for (const path of ["/fail/1", "/fail/22?a", `/u/${crypto.randomUUID()}`]) {
      await send(base + path);
    }
    const hanging = send(`${base}/hang`);
    await eventually(() => actor.evaluate("app.held.length"));
    await watch.interrupt();
    await actor.evaluate("void app.held.pop().end()");
    await hanging;
  }, [
    /in +2 +2 +0 .* GET \/fail\/:id/,
    /in +1 +0 +0 .* GET \/u\/:id/,
    /1 in flight.*\nin .* GET \/hang/,
  ]);

  if (!native) return;
  await check("HTTP/2", "-n 2", () => actor.evaluate("await app.get2()"), [
    /in {2}GET \/two 202/,
    /out GET http:\S+\/two 202/,
  ]);

  await check("the runtime's own server", "-n 2 --if !headers.x", async () => {
    assert.equal(await send(`${native}/n?key=hunter2`, { method: "PUT", body: "hi" }), "hi");
    assert.equal(await send(`${native}/throw`), "sorry");
  }, [/in {2}PUT \/n\?key=\*{3} 201/, /GET \/throw threw/, /host: 127/]);

  if (runtime !== "bun") return;
  await check("Bun's routes, and handlers that it reloads", "--summary -n 2", async () => {
    assert.equal(await send(`${native}/pets/rex`), "rex");
    await actor.evaluate(`void app.own.reload({ fetch: () => new Response("new") })`);
    assert.equal(await send(`${native}/later`), "new");
  }, [/GET \/pets\/:name/, /GET \/later/]);
});

testOnEach(
  "watch requests says that it cannot see a server that is not wrapped",
  async (t, runtime) => {
    const session = await (await startHost(t, runtime)).connect();
    const { done } = await watching(session, "watch requests --for 1ms");
    assert.match(
      await done,
      /(Deno|Bun)\.serve cannot be seen: start the service with "pryem run"/,
    );
  },
  { runtimes: ["deno", "bun"] },
);

test("credentials are masked wherever a URL or a header holds them", () => {
  for (
    const [given, shown] of [
      ["https://ann:p@ss@a.test/x?author=me&api_key=1", "https://a.test/x?author=me&api_key=***"],
      [
        "/x?%74oken=1&user[password]=2&code=3&zipcode=4",
        "/x?%74oken=***&user[password]=***&code=***&zipcode=4",
      ],
      ["/x?next=%2Fy%3Ftoken%3D1&t=eyJhbGciOiJI.e30.x", "/x?next=***&t=***"],
      [
        "/x;jsessionid=1/reset/0123456789abcdef#access_token=1",
        "/x;jsessionid=***/reset/***#access_token=***",
      ],
    ]
  ) assert.equal(maskUrl(given), shown);
  const headers = {
    Cookie: "a=1",
    "X-Api-Key": "1",
    Referer: "http://a.test/?sig=1",
    Accept: "*/*",
  };
  assert.deepEqual(Object.values(maskHeaders(Object.entries(headers))), [
    "***",
    "***",
    "http://a.test/?sig=***",
    "*/*",
  ]);
});

test("the table of routes is bounded, and its percentiles are close", () => {
  const table = new RouteTable(), name = { direction: "in", method: "GET" };
  for (let at = 0; at < 5000; at++) table.add(name, `/scan${at}`, 1, 404);
  for (let ms = 1; ms <= 1000; ms++) table.add(name, "/real", ms, 500);
  for (let at = 0; at < 5000; at++) table.add(name, `/page${at}`, 1, 200);
  const rows = table.rows(), [{ route, p50, p99 }] = rows;
  assert.deepEqual([route, rows.length], ["/real", 500]);
  assert.equal(rows.reduce((sum, { count }) => sum + count, 0), 11_000);
  assert.ok(Math.abs(p50 / 500 - 1) < 0.021 && Math.abs(p99 / 990 - 1) < 0.021, `${p50} ${p99}`);
});
