import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PRYEM, standalone, startHost } from "../../support/hosts.js";
import { freePort, start } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { commandLine, startService } from "../compatibility/peers.js";
import { testOnEachRelease } from "../compatibility/releases.js";

const BEATING = { PRYEMHBSEND: "0.3" };

/** Puts HAProxy, with an idle limit of 3 s, before each URL. Gives its own URLs for them. */
async function balance(t, ...urls) {
  const fronts = [];
  let config = "global\n maxconn 100\n" +
    "defaults\n mode tcp\n timeout connect 5s\n timeout client 3s\n timeout server 3s\n";
  for (const url of urls) {
    const port = await freePort();
    fronts.push(`pryem://127.0.0.1:${port}`);
    config += `listen to${port}\n bind 127.0.0.1:${port}\n server one ${new URL(url).host}\n`;
  }
  writeFileSync(join(t.dir, "haproxy.cfg"), config);
  const haproxy = await start(t, ["haproxy", "-db", "-f", join(t.dir, "haproxy.cfg")]);
  const port = Number(new URL(fronts.at(-1)).port);
  await eventually(async () => !(await Deno.connect({ hostname: "127.0.0.1", port })).close(), {
    what: () => `HAProxy listens: ${haproxy.stderr}`,
  });
  return fronts;
}

async function session(t, command, env) {
  const client = await start(t, command, { env });
  client.stdin.write("let kept = 41; 'open'\n");
  await client.sees(/'open'/);
  return client;
}

/** `control` opens later than the sessions and never beats, so its cut shows that the limit struck. */
async function outlive(t, sessions, control) {
  const cut = await session(t, control);
  cut.stdin.end("await new Promise((done) => setTimeout(done, 20_000))\n");
  assert.match((await cut.exited).stderr, /connection was lost/);
  for (const client of sessions) {
    client.stdin.end("kept + 1\n");
    const { code, stdout, stderr } = await client.exited;
    assert.deepEqual([code, stdout.trim().split("\n").at(-1)], [0, "42"], stderr);
  }
}

testOnEach("idle sessions and tunnels outlive a balancer's limit", async (t, runtime) => {
  const audit = join(t.dir, "audit.jsonl");
  const broker = await standalone(t);
  const plain = await startHost(t, runtime, `await serve({ audit: ${JSON.stringify(audit)} });`);
  const eager = await startHost(t, runtime, `await serve({ tls: true });`, { env: BEATING });
  const [toPlain, toEager, toBroker] = await balance(t, plain.url, eager.url, broker.url);
  await startHost(t, runtime, `await serve({ id: "inner", listen: false });`, {
    env: { ...BEATING, PRYEMBROKER: toBroker },
  });
  const sessions = await Promise.all([
    session(t, [...PRYEM, "connect", toPlain], BEATING),
    session(t, [...PRYEM, "connect", toEager]),
    session(t, [...PRYEM, "connect", `${toBroker}/inner`, "--wait"]),
  ]);
  await outlive(t, sessions, [...PRYEM, "connect", toPlain]);
  assert.doesNotMatch(await Deno.readTextFile(audit), /ping/);
}, { needs: ["haproxy"] });

testOnEachRelease("the heartbeat keeps a session with an older server", async (t, { old }) => {
  const { urls } = await startService(t, old, { app: { name: "app" } });
  const [toApp, toBroker] = await balance(t, urls.app, `pryem://127.0.0.1:${t.brokerPort}`);
  const sessions = await Promise.all([
    session(t, [...PRYEM, "connect", toApp], { ...BEATING, PRYEMHBCHECK: "0.9" }),
    session(t, [...PRYEM, "connect", `${toBroker}/app`, "--wait"], BEATING),
  ]);
  await outlive(t, sessions, commandLine(old, "connect", toApp));
}, { needs: ["haproxy"] });
