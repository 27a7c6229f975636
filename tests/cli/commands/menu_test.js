import assert from "node:assert/strict";
import { startBroker } from "../../../src/broker/mod.ts";
import { list } from "../../../src/client/mod.ts";
import { PRYEM, pryem, settings, standalone, startHost } from "../../support/hosts.js";
import { rawPeer } from "../../support/peer.js";
import { freePort } from "../../support/processes.js";
import { openTerminal, skip } from "../../support/terminal.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

test("the menu leads to a session, and comes back when a connection fails", async (t) => {
  const host = await startHost(
    t,
    "deno",
    `for (const id of ["a1", "a2"]) await serve({ name: "api", id, context: { id } });
    await serve({ name: "vault", auth: { ann: "secret" } });`,
  );
  await eventually(async () => (await list(settings(t))).length === 3);
  const broker = `pryem://127.0.0.1:${t.brokerPort}`;

  await t.step("by name, then by number, through the broker", async () => {
    const term = await openTerminal(t, [...PRYEM, broker], { env: { PRYEMPASSWORD: "wrong" } });
    const answer = async (text, then) => {
      await term.sees(/(connect|proxy) to:$/);
      term.type(`${text}\r`);
      await term.sees(then);
    };
    await term.sees(/1 +a1 +api +pryem:.*\n2 +a2 +api/);
    await answer("9", `No server here is "9"`);
    await answer("vault", /to: vault\n.*(password|refused)/i);
    await answer("api", "2 servers match");
    await answer("p", "proxy to:");
    await answer("2", "Connected to api");
    term.type("id + '!'\r");
    await term.sees("'a2!'");
    term.type("who\r");
    await term.sees(/who\n[^]*broker/);
    term.press("C-d");
    assert.equal(await term.exited, 0);
    assert.equal(term.isRaw(), false);
  });
  await t.step("by id and by URL, with proxying on from the start", async () => {
    for (const answer of ["a1", host.url]) {
      const term = await openTerminal(t, [...PRYEM, "-P"]);
      await term.sees(/proxy to:$/);
      term.type(`${answer}\r`);
      await term.sees("[1] api");
      term.type("id + '!'\rwho\r");
      await term.sees(/'a1!'[^]*\(you\) .*via broker/);
    }
  });
  await t.step("a server's URL, -c and -p skip it", async () => {
    const piped = (...args) => pryem(t, args, { input: "id\n" });
    assert.match((await piped(host.url)).stdout, /a1/);
    assert.match((await piped("-c", "a2")).stdout, /a2/);
    assert.match((await piped(broker, "-p", "a1")).stdout, /a1/);
    assert.equal((await piped("-c", "api")).code, 2);
    assert.equal((await piped("-c", "a1", "--fs")).code, 3);
  });
}, { skip });

test("3,000 servers on 40 columns come a page at a time, and can be searched", async (t) => {
  const peer = rawPeer(t, (await standalone(t, { PRYEMHBCHECK: "600" })).url);
  await peer.login();
  for (let id = 1; id <= 3000; id++) {
    const server = { id: `id-${id}-0123456789`, name: `請求書-${id}`, metrics: { errors: id % 2 } };
    peer.send({ op: "register", id, server });
    if (id % 20 === 0) { for (let left = 20; left--;) await peer.next(); }
  }
  const term = await openTerminal(t, PRYEM, { columns: 40 });
  await term.sees(/^# +id +name +errors\n1 .*請求書-1 +1\n[^]*1-16 of 3000[^]*connect to:$/);
  term.type("\r");
  await term.sees(/17-32 of 3000[^]*connect to:$/);
  term.type("/-2999\r");
  await term.sees(/\n2999 .*請求書-2999 +1\n[^]*connect to:$/);
  term.press("C-c");
  assert.equal(await term.exited, 130);
}, { skip });

test("the broker's password is asked for once", async (t) => {
  const auth = { ann: "sesame" };
  await using broker = await startBroker({ port: await freePort(), auth, logger: false });
  const term = await openTerminal(t, [...PRYEM, broker.url, "-u", "ann"]);
  await term.sees("Password for ann");
  term.type("sesame\r");
  await term.sees(/No servers are registered[^]*connect to:$/);
  term.type("r\r");
  await term.sees(/to: r\n[^]*connect to:$/);
  term.type("q\r");
  assert.equal(await term.exited, 0);
  assert.equal(term.scrollback().match(/Password/g).length, 1);
}, { skip });
