import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { list } from "../../../../src/client/mod.ts";
import { open, pryem, standalone, startHost } from "../../../support/hosts.js";
import { startNginx } from "../../../support/nginx.js";
import { freePort, program, run } from "../../../support/processes.js";
import { RUNTIMES, test, testOnEach } from "../../../support/test.js";
import { eventually } from "../../../support/wait.js";
import { knock, misbehave, mounted, NATIVE } from "../../../transport/websocket/support.js";

const needs = ["nginx", "openssl"];

testOnEach("a fleet works through nginx", async (t, runtime) => {
  const env = { PRYEMHBSEND: "0.2" };
  await standalone(t, env);
  const web = await mounted(t, runtime, NATIVE[runtime] ?? "node:http", "", env);
  const routes = { "/pryem": t.brokerPort, "/web": web.port };
  const { ws, wss, ca } = await startNginx(t, routes, "proxy_read_timeout 1500ms;");
  const broker = JSON.stringify({ url: `${wss}/pryem`, ca });
  await startHost(t, runtime, `await serve({ name: "api", listen: false, broker: ${broker} });`, {
    env,
  });
  await eventually(async () => (await list({ home: t.home, broker: `${ws}/pryem` })).length);

  // Each session is quiet for longer than nginx waits.
  const client = `import { connect } from "@pryem/server/client";
    const ca = ${JSON.stringify(readFileSync(ca, "utf8"))};
    await Promise.all([
      ["api", { broker: "${wss}/pryem", brokerAccess: { ca } }],
      ["api", { broker: "${ws}/pryem" }],
      ["${wss}/web", { ca }],
      ["${ws}/web", {}],
    ].map(async ([target, options]) => {
      const session = await connect(target, options);
      const code = "await new Promise((resolve) => setTimeout(resolve, 2000)), 'x'.repeat(4e6)";
      console.log((await session.evaluate(code)).length);
      await session.close();
    }));
    for (const [host, options] of [["127.0.0.1", {}], ["localhost", { ca }]]) {
      await connect("${wss}/web".replace("127.0.0.1", host), options).catch(({ code }) => console.log(code));
    }`;
  const other = RUNTIMES[(RUNTIMES.indexOf(runtime) + 1) % RUNTIMES.length];
  const { stdout, stderr } = await run(t, program(t, other, client), { env });
  assert.equal(stdout + stderr, "4000000\n".repeat(4) + "tls\n".repeat(2));

  for (const path of Object.keys(routes)) {
    assert.equal((await knock(t, ws + path, { Origin: "https://other.example" })).status, 403);
    await misbehave(t, ws + path);
  }
  assert.match((await pryem(t, ["list", "--broker", `${ws}/pryem`])).stdout, /\bapi\b/);
  assert.equal(await (await open(t, `${wss}/web`, { ca })).evaluate("server.name"), "web");
}, { needs });

test("an answer that is no upgrade gives one line", async (t) => {
  const more = "location /moved { return 302 /pryem; }";
  const { ws, wss } = await startNginx(t, { "/down": await freePort() }, more);
  for (
    const [url, status, line] of [
      [`${ws}/nothing`, 3, /HTTP 404.*Check the URL's path/],
      [`${ws}/down`, 3, /HTTP 502.*behind the ingress/],
      [`${ws}/moved`, 3, /HTTP 302.*Redirects are not followed/],
      [`${wss}/down`, 4, /not trusted.*--ca/],
    ]
  ) {
    const { code, stderr } = await pryem(t, ["eval", url, "1"]);
    assert.match(stderr, line);
    assert.deepEqual([code, stderr.trim().split("\n").length], [status, 1]);
  }
}, { needs });
