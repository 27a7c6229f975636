import assert from "node:assert/strict";
import { startHost, type } from "../support/hosts.js";
import { test, testOnEach } from "../support/test.js";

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
