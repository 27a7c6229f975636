import assert from "node:assert/strict";
import { certificate, sshKey } from "../../support/credentials.js";
import { PRYEM, pryem, startHost } from "../../support/hosts.js";
import { freePort, start } from "../../support/processes.js";
import { test } from "../../support/test.js";

test("pryem broker takes certificates and keys, and its clients reach through it", async (t) => {
  const ca = certificate(t, "ca"), key = sshKey(t, "id");
  const [own, ann] = ["broker", "ann"].map((name) => certificate(t, name, { by: ca }));
  const broker = await start(t, [
    ...[...PRYEM, "broker", "--cert", own.cert, "--key", own.key, "--ca", ca.cert],
    ...["--authorized-keys", `${key.path}.pub`],
  ]);
  await broker.sees(/listening on pryems:/);
  const link = { ca: ca.cert, cert: ann.cert, key: ann.key, identity: key.path };
  await startHost(t, "deno", `await serve({ name: "api", broker: ${JSON.stringify(link)} });`, {
    env: { PRYEMHOME: `${t.home}-host`, PRYEMTOKEN: "shared" },
  });
  const brokers = [await freePort(), t.brokerPort].flatMap((
    port,
  ) => ["--broker", `127.0.0.1:${port}`]);
  const words = ["eval", "api", "6 * 7", "--proxy", "--wait", ...brokers];
  const access = ["--cert", ann.cert, "--key", ann.key, "--identity", key.path];
  const evaluate = (...more) =>
    pryem(t, [...words, ...access, ...more], { env: { PRYEMTOKEN: "shared" } });

  const untrusted = await evaluate();
  assert.equal(untrusted.code, 4);
  assert.match(untrusted.stderr, /--broker-fingerprint; or give --broker-ca/);
  assert.equal((await evaluate("--broker-ca", ca.cert)).stdout, "42\n");

  const mismatched = await pryem(t, ["broker", "--cert", own.cert, "--key", ann.key]);
  assert.equal(mismatched.code, 2);
  assert.match(mismatched.stderr, /^--key .* is not the key of the first certificate in --cert/);
}, { needs: ["openssl", "ssh-keygen"] });

test("pryem broker does not listen where PRYEMBROKER names a proxy in front of it", async (t) => {
  const [proxy, direct] = [await freePort(), await freePort()];
  const cases = [
    [`wss://127.0.0.1:${proxy}/pryem`],
    ["wss://ops.invalid/pryem"],
    ["ws://ops.invalid/pryem"],
    [`ws://127.0.0.1:${direct}`, direct],
  ];
  await Promise.all(cases.map(async ([PRYEMBROKER, named]) => {
    const PRYEMBROKERPORT = String(await freePort());
    const broker = await start(t, [...PRYEM, "broker"], { env: { PRYEMBROKER, PRYEMBROKERPORT } });
    const [, url] = await broker.sees(/listening on (\S+)/);
    assert.equal(url, `pryem://127.0.0.1:${named ?? PRYEMBROKERPORT}`);
  }));
});
