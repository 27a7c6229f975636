import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { open, startHost, type } from "../support/hosts.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

test("watch takes no name from a program, and names a wrong argument", async (t) => {
  const source = "await serve({ context: { watch: [7], requests: 3 } })";
  const session = await (await startHost(t, "deno", source)).connect();
  const answers = {
    watch: /^\[ 7 \]$/,
    "watch [0]": /^7$/,
    "watch .length": /^1$/,
    requests: /^3$/,
    "watch logs --for 10ms": /Watching stdout/,
    "watch request": /Watch requests, logs, errors, or a line/,
    "watch logs --summary": /"watch logs" has no flag --summary/,
    "watch logs --grep /[/": /is not a regular expression/,
    "watch requests --for soon": /"soon" is not a time/,
    "watch requests --for 10m": /times out after 30 s/,
  };
  for (const [line, expected] of Object.entries(answers)) {
    assert.match(await type(session, line), expected, line);
  }
  assert.equal(session.ready.orientation, undefined);
});

testOnEach("an unprepared service says what it is, and what to try", async (t, runtime) => {
  const source = `import { createServer } from "node:http";
    const http = createServer().listen(0, "127.0.0.1", () => {
      console.log("port " + http.address().port);
      serve();
    });`;
  const host = await startHost(t, runtime, source), [, port] = await host.sees(/port (\d+)/);
  const session = await host.connect();
  const expected = new RegExp(`^Main +\\S+app\\.mjs\\nPorts +${port}\\nTry +watch requests`, "m");
  assert.match(session.ready.orientation, expected);
  assert.match(await type(session, "ls"), expected);
  assert.match(await type(session, "watch"), /watch needs an argument/);
});

test("each watch works through the broker, and is audited", async (t) => {
  const source = `import { createServer } from "node:http";
    const http = createServer((request, response) => {
      console.log("asked for " + request.url);
      try { throw new Error("caught"); } catch {}
      response.end();
    }).listen(0, "127.0.0.1");
    setInterval(() => fetch("http://127.0.0.1:" + http.address().port + "/tea"), 20);
    await serve({ name: "shop", audit: "audit.jsonl" });`;
  await startHost(t, "node", source);
  const session = await eventually(() => open(t, "shop", { proxy: true }));
  const answers = {
    "watch requests -n 2": /GET \S*\/tea/,
    "watch logs -n 1": /asked for \/tea/,
    "watch errors --grep caught -n 1": /Error: caught/,
    "watch app.mjs:3 request.url -n 1": /'\/tea'/,
    "show-modules": /app\.mjs/,
    "profile 100ms --heap": /allocated/,
  };
  for (const [line, expected] of Object.entries(answers)) {
    assert.match(await type(session, line), expected, line);
  }
  const records = readFileSync(join(t.dir, "audit.jsonl"), "utf8").trim().split("\n")
    .map((line) => JSON.parse(line));
  assert.deepEqual(records.flatMap(({ text }) => text ?? []), Object.keys(answers));
}, { needs: ["node"] });
