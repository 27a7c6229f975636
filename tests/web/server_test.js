import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { WebSocket } from "unshimmed-ws";
import { ROOT } from "../../scripts/tools.ts";
import { PRYEM, standalone, startHost } from "../support/hosts.js";
import { start } from "../support/processes.js";
import { test } from "../support/test.js";
import { eventually } from "../support/wait.js";

/** `pryem web` with a page of one word, which spares the build of the real one. */
async function startWeb(t, args, env) {
  const entry = join(t.dir, "entry.js");
  writeFileSync(
    entry,
    `import { main } from ${JSON.stringify(join(ROOT, "src/cli/main.ts"))};
    main(undefined, async () => ({ "/index.html": { type: "text/html", body: "page" } }));`,
  );
  const config = ["--config", join(ROOT, "deno.json")];
  const web = await start(t, [...PRYEM.slice(0, -1), ...config, entry, "web", ...args], { env });
  [web.url, web.port, web.secret] = await web.sees(/http:\/\/127\.0\.0\.1:(\d+)\/\?token=(\w+)/);
  return web;
}

async function head(port, path, headers) {
  const socket = connect(port, "127.0.0.1");
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`).join("");
  socket.write(`GET ${path} HTTP/1.1\r\n${lines}\r\n`);
  return String(await once(socket, "data").finally(() => socket.destroy()));
}

async function openPage(t, { port, secret }) {
  const origin = `http://127.0.0.1:${port}`, messages = [];
  const socket = new WebSocket(`ws://127.0.0.1:${port}/socket?token=${secret}`, { origin });
  socket.on("message", (data) => messages.push(JSON.parse(data)));
  const closed = once(socket, "close");
  t.defer(() => socket.terminate());
  await once(socket, "open");
  let last = 0;
  function request(op, params) {
    const id = ++last, send = (fields) => socket.send(JSON.stringify({ id, ...fields }));
    const own = () => messages.filter((each) => each.id === id);
    const until = (find) => eventually(find, { what: () => JSON.stringify(own().slice(-8)) });
    const events = () => own().flatMap(({ event }) => event ?? []);
    send({ op, params });
    return {
      send,
      event: (check) => until(() => events().find(check)),
      shows: (pattern) => until(() => pattern.test(events().map(({ output }) => output).join(""))),
      end: () => until(() => own().find(({ event }) => !event)),
    };
  }
  return { messages, closed, request };
}

test("the page is guarded by Host, Origin and a secret that is in no arguments", async (t) => {
  const BROWSER = join(t.dir, "browser"), noted = join(t.dir, "arguments");
  writeFileSync(BROWSER, `#!/bin/sh\necho "$@" > ${noted}\n`, { mode: 0o700 });
  const web = await startWeb(t, [], { BROWSER }), { port, secret } = web;
  const Host = `127.0.0.1:${port}`;
  assert.match(await head(port, "/", { Host }), /^HTTP\/1.1 200[^]*default-src 'none'/);
  assert.match(await head(port, "/constructor", { Host }), /^HTTP\/1.1 404/);
  for (const name of [`a.invalid:${port}`, `127.0.0.1.a.invalid:${port}`]) {
    assert.match(await head(port, "/", { Host: name }), /^HTTP\/1.1 403/);
  }
  const upgrade = (headers) =>
    head(port, `/socket?token=${secret}`, {
      Host,
      Upgrade: "websocket",
      Connection: "Upgrade",
      "Sec-WebSocket-Version": 13,
      "Sec-WebSocket-Key": btoa("sixteen letters."),
      ...headers,
    });
  assert.match(await upgrade({ Origin: `http://${Host}` }), /^HTTP\/1.1 101/);
  const strangers = [{}, { Origin: "null" }, { Origin: "http://127.0.0.1:1" }, {
    Host: "a.invalid",
    Origin: "http://a.invalid",
  }];
  for (const headers of strangers) assert.match(await upgrade(headers), /^HTTP\/1.1 403/);
  for (const wrong of ["", secret.slice(1)]) {
    const page = await openPage(t, { port, secret: wrong });
    assert.deepEqual([(await page.closed)[0], page.messages], [4401, []]);
  }

  const given = await eventually(() => readFileSync(noted, "utf8").trim());
  const file = fileURLToPath(given);
  assert.ok(!given.includes(secret) && readFileSync(file, "utf8").includes(web.url));
  assert.deepEqual([file, dirname(file)].map((path) => statSync(path).mode & 0o77), [0, 0]);
  await web.kill("SIGINT");
  assert.deepEqual([(await web.exited).code, existsSync(file)], [0, false]);
});

test("a page follows the fleet, asks, watches, profiles and types", async (t) => {
  const web = await startWeb(t, ["--no-open"]), { request } = await openPage(t, web);
  const fleet = request("fleet");
  await fleet.event(({ broker }) => broker.state === "down");
  const broker = await standalone(t);
  const host = await startHost(
    t,
    "node",
    `
    const kept = [];
    setInterval(function grow() {
      kept.push(new Array(9999).fill(0.5));
      for (const end = Date.now() + 10; Date.now() < end;);
    }, 10);
    errors.add(new RangeError("<b>"));
    await serve({ name: "api", context: { answer: 42 } });`,
  );
  const server = (await fleet.event(({ put }) => put.length)).put[0].id;

  const { groups } =
    (await request("ask", { servers: [server, "gone"], code: "answer" }).end()).result;
  assert.deepEqual(groups.map(({ ok }) => ok), [true, false]);
  assert.equal(groups[0].text, "42");
  const unlisted = await request("console", { server: host.url, columns: 80, rows: 24 }).end();
  assert.match(unlisted.error.message, /No server has/);
  assert.equal((await request("toString").end()).error.code, "usage");

  const live = request("server", { server });
  for (const kind of ["cpu", "heap"]) {
    assert.match(
      JSON.stringify(await request("profile", { server, kind, ms: 500 }).end()),
      /"grow"/,
    );
  }
  const typing = request("console", { server, columns: 80, rows: 24 });
  const steps = [["answ", /answ/], ["\t", /answer/], [" + 1\r", /43/], [
    "edit\r",
    /cannot open in a browser/,
  ], [
    "top\r",
    /Press q/,
  ], ["q", /\?1049l/]];
  for (const [keys, shown] of steps) {
    typing.send({ input: { keys } });
    await typing.shows(shown);
  }
  typing.send({ input: { keys: "exit\r" } });
  assert.deepEqual((await typing.end()).result, { status: 0 });
  await live.event(({ sample }) => sample?.rssBytes > 0);
  await live.event(({ kind }) => kind === "requests");
  assert.match(
    (await live.event(({ kind }) => kind === "errors")).report.recent[0].stack,
    /^RangeError: <b>/,
  );

  const observer = await openPage(t, await startWeb(t, ["api", "--no-open", "--read-only"]));
  const tried = await observer.request("ask", { servers: [server], code: "answer = 1" }).end();
  assert.match(tried.result.groups[0].text, /^auth:/);
  const seen = await observer.request("server", { server }).event(({ kind }) => kind === "errors");
  assert.deepEqual([seen.report.recent[0].message, seen.report.recent[0].stack ?? ""], ["<b>", ""]);
  assert.ok((await observer.request("profile", { server, kind: "cpu", ms: 50 }).end()).result);

  await host.kill();
  await live.event(({ kind }) => kind === "disconnected");
  await fleet.event(({ removed }) => removed.includes(server));
  await broker.kill();
  const later = request("fleet");
  await later.event(({ broker }) => broker.state === "down");
  await standalone(t);
  await later.event(({ broker }) => broker.state === "up");
  live.send({ cancel: true });
  assert.equal((await live.end()).error.code, "interrupted");
});
