import assert from "node:assert/strict";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "../../../src/mod.ts";
import { configure } from "../../../src/server/config.ts";
import { certificate, untidy } from "../../support/credentials.js";
import { open, PRYEM, pryem, startHost } from "../../support/hosts.js";
import { forward, frame, mockServer, speak } from "../../support/peer.js";
import { program, run } from "../../support/processes.js";
import { openTerminal } from "../../support/terminal.js";
import { RUNTIMES, test, testOnEach } from "../../support/test.js";

const needs = ["openssl"];
const USERS = `auth: { ann: "s3cret-word" }`;
const ANN = { user: "ann", password: "s3cret-word" };
const files = ({ cert, key }, more) => JSON.stringify({ cert, key, ...more });

/** A host with a server for each set of options. */
async function serveAll(t, runtime, all) {
  const each = Object.entries(all).map(([name, options]) =>
    `${name}: (await serve({ ${options} })).url`
  );
  const host = await startHost(t, runtime, `console.log(JSON.stringify({ ${each} }));`);
  return { host, ...JSON.parse((await host.sees(/^\{.*\}$/m))[0]) };
}

testOnEach(
  "every runtime's client verifies this one's server, on each ground",
  async (t, runtime) => {
    const ca = certificate(t, "ca"), own = certificate(t, "own", { kind: "rsa" });
    const signed = certificate(t, "signed", { by: ca }),
      client = certificate(t, "carol", { by: ca });
    const misnamed = certificate(t, "misnamed", { by: ca, names: "DNS:elsewhere.example" });
    const untidied = { cert: untidy(signed.cert), key: untidy(signed.key) };
    const urls = await serveAll(t, runtime, {
      made: "tls: true",
      madeUsers: `tls: true, ${USERS}`,
      ownToken: `tls: ${files(own)}`,
      own: `tls: ${
        files({ cert: readFileSync(own.cert, "utf8"), key: readFileSync(own.key, "utf8") })
      }, ${USERS}`,
      signed: `tls: ${files(untidied)}, ${USERS}`,
      misnamed: `tls: ${files(misnamed)}, ${USERS}`,
      mutual: `tls: ${files(signed, { ca: ca.cert })}, auth: false`,
      plain: "",
    });
    assert.equal(statSync(join(t.home, "certificate.pem")).mode & 0o777, 0o600);
    const [, logged] = await urls.host.sees(/listening on pryems:\S+ .*fingerprint (\S+)/);
    const token = readFileSync(join(t.home, "token"), "utf8").trim();
    const mine = { cert: client.cert, key: client.key };
    const cases = {
      "the token": [urls.made, { token }, "ok"],
      "the token, from a pryem:// URL": [urls.made.replace("pryems", "pryem"), { token }, "ok"],
      "the token, with openssl's certificate": [urls.ownToken, { token }, "ok"],
      "a wrong token": [urls.made, { token: "other" }, "auth"],
      "the same user's certificate": [urls.madeUsers, { ...ANN, home: t.home }, "ok"],
      "the logged fingerprint": [urls.madeUsers, { ...ANN, fingerprint: logged }, "ok"],
      "another user's certificate": [urls.madeUsers, ANN, "tls"],
      "a self-signed one": [urls.own, ANN, "tls"],
      "its fingerprint": [
        urls.own,
        { ...ANN, fingerprint: own.fingerprint.replaceAll(":", "") },
        "ok",
      ],
      "itself as the authority": [urls.own, { ...ANN, ca: own.cert }, "ok"],
      "a wrong fingerprint": [urls.made, { token, fingerprint: own.fingerprint }, "tls"],
      "an authority": [urls.signed, { ...ANN, ca: untidy(ca.cert) }, "ok"],
      "a signed one's fingerprint": [
        urls.signed,
        { ...ANN, fingerprint: signed.fingerprint },
        "ok",
      ],
      "an unknown authority": [urls.signed, ANN, "tls"],
      "a wrong authority": [urls.ownToken, { token, ca: ca.cert }, "tls"],
      "a wrong name": [urls.misnamed, { ...ANN, ca: ca.cert }, "tls"],
      "a client certificate": [urls.mutual, { ca: ca.cert, ...mine }, "ok"],
      "no client certificate": [urls.mutual, { ca: ca.cert }, "tls"],
      "a foreign client certificate": [
        urls.mutual,
        { ca: ca.cert, cert: own.cert, key: own.key },
        "tls",
      ],
      "pryems:// without TLS": [urls.plain.replace("pryem", "pryems"), { token }, "tls"],
      "a fingerprint without TLS": [urls.plain, { token, fingerprint: logged }, "tls"],
    };
    const expected = Object.fromEntries(
      Object.entries(cases).map(([name, each]) => [name, each[2]]),
    );
    for (const other of RUNTIMES) {
      await t.step(`from ${other}`, async () => {
        const source = `import { connect } from "@pryem/server/client";
        const got = {};
        for (const [name, [url, options]] of Object.entries(${JSON.stringify(cases)})) {
          got[name] = await connect(url, { home: "${other}/" + name, ...options }).then(async (session) => {
            const big = await session.evaluate("'" + "x".repeat(2e5) + "'.repeat(5)");
            await session.close();
            return big.length === 1e6 && "ok";
          }).catch((error) => error.code ?? error.stack);
        }
        console.log(JSON.stringify(got));`;
        const { stdout, stderr } = await run(t, program(t, other, source));
        assert.deepEqual({ stderr, ...JSON.parse(stdout || "{}") }, { stderr: "", ...expected });
        assert.ok(!existsSync(join(t.dir, other, "the token", "known_servers")));
      });
    }
    assert.equal(urls.host.stderr.trim().split("\n").length, 8, urls.host.stderr);
  },
  { needs },
);

test("a client on Deno upgrades with Deno.startTls, and nothing is readable on the way", async (t) => {
  const host = await startHost(t, "deno", "await serve({ tls: true })");
  const tap = await forward(t, host.url);
  const source = `import { connect } from "@pryem/server/client";
    const { startTls } = Deno;
    Deno.startTls = (...args) => (console.log("startTls"), startTls(...args));
    await using session = await connect("${tap.url}", { user: "marguerite" });
    console.log(await session.evaluate("'confidential'"));`;
  assert.equal((await run(t, program(t, "deno", source))).stdout, "startTls\nconfidential\n");
  assert.doesNotMatch(tap.seen().toString("latin1"), /confidential|marguerite/);
});

test("a man in the middle cannot relay a token's proof, nor borrow a certificate", async (t) => {
  const host = await startHost(t, "node", "await serve({ tls: true })");
  const { X509Certificate } = await import("node:crypto");
  const { gateTls } = await import("../../../src/auth/server/certificate.ts");
  const { Channel } = await import("../../../src/protocol/channel.ts");
  const { parseAddress } = await import("../../../src/transport/address.ts");
  const { dial } = await import("../../../src/transport/dial.ts");
  const { tcpWire } = await import("../../../src/transport/stream_wire.ts");
  const { startTls } = await import("../../../src/transport/tls.ts");
  const { cert, key } = certificate(t, "middle");
  const middle = await gateTls({ cert, key }, () => {});
  for (const borrow of [false, true]) {
    const url = await mockServer(t, (socket) =>
      (async () => {
        const near = new Channel(tcpWire(socket));
        const far = new Channel(await dial(parseAddress(host.url), { timeout: 5000 }));
        t.defer(() => far.wire.destroy());
        far.send(await near.next());
        const hello = await far.next();
        near.send(borrow ? hello : { ...hello, tls: { certificate: middle.certificate } });
        near.wire = await middle.accept(near.wire);
        far.wire = (await startTls(far.wire, new X509Certificate(hello.tls.certificate), {})).wire;
        far.send(await near.next());
        near.send(await far.next());
      })().catch(() => {}));
    await assert.rejects(open(t, url), { code: borrow ? "tls" : "auth" });
  }
}, { needs: [...needs, "node"] });

test("first use asks, a change is refused, and TLS is never dropped", async (t) => {
  const [first, second] = [certificate(t, "first"), certificate(t, "second")];
  const start = (options, port = 0) =>
    startHost(
      t,
      "deno",
      `await serve({ port: ${port}, ${options}, hooks: { authAttempt: () => console.log("attempt") } })`,
    );
  let host = await start(`tls: ${files(first)}, ${USERS}`);
  const url = host.url.replace("pryems://", "pryem://ann@"), { port } = new URL(url);
  const script = (...more) =>
    pryem(t, ["eval", url, "6 * 7", ...more], { env: { PRYEMPASSWORD: ANN.password } });

  const unknown = await script();
  assert.equal(unknown.code, 4);
  assert.ok(unknown.stderr.includes(first.fingerprint) && unknown.stderr.includes("--fingerprint"));
  const declined = await openTerminal(t, [...PRYEM, "connect", url], { columns: 120 });
  await declined.sees("(yes/no)");
  declined.type("no\r");
  assert.equal(await declined.exited, 4);
  assert.equal(host.stdout, "");

  const term = await openTerminal(t, [...PRYEM, "connect", url], { columns: 120 });
  await term.sees(first.fingerprint);
  await term.sees("(yes/no)");
  term.type("yes\r");
  await term.sees("Password for ann");
  term.type("wrong-word\r");
  await term.sees(/Wrong user or password.\nPassword for ann/);
  term.type(`${ANN.password}\r`);
  await term.sees("[1]");
  assert.doesNotMatch(term.scrollback(), /-word/);
  term.type(`"${ANN.password}".length\r`);
  await term.sees("[2]");
  term.type("exit\r");
  assert.equal(await term.exited, 0);
  assert.doesNotMatch(readFileSync(join(t.home, "history"), "utf8"), /s3cret/);
  assert.equal((await script()).stdout, "42\n");

  await host.kill();
  host = await start(`tls: ${files(second)}, ${USERS}`, port);
  const changed = await script();
  assert.equal(changed.code, 4);
  assert.match(changed.stderr, /HAS CHANGED[^]*known_servers/);
  assert.equal(host.stdout, "");
  assert.equal((await script("--fingerprint", second.fingerprint)).code, 0);
  assert.equal((await script()).code, 0);

  await host.kill();
  host = await start(USERS, port);
  const dropped = await script();
  assert.deepEqual([dropped.code, host.stdout], [4, ""]);
  assert.match(dropped.stderr, /has used TLS before/);
}, { needs: [...needs, "tmux"] });

test("plain frames behind a server's hello are refused", async (t) => {
  const url = await mockServer(t, async (socket) => {
    const peer = speak(t, socket);
    const { nonce } = await peer.next();
    const hello = {
      op: "hello",
      version: 1,
      nonce,
      methods: ["none"],
      tls: { certificate: nonce },
    };
    socket.write(new Uint8Array([...frame(hello), ...frame({ op: "ready" })]));
  });
  await assert.rejects(open(t, url), /ahead of the TLS/);
});

test("beyond loopback TLS is on, and turning a guard off needs insecure", () => {
  for (const host of ["0.0.0.0", "::", "10.1.2.3", "app.example"]) {
    assert.deepEqual(configure({ host }).tls, {});
    for (const off of [{ auth: false }, { tls: false }]) {
      assert.throws(() => configure({ host, ...off }), /false on .* insecure: true/);
    }
    assert.deepEqual(configure({ host, auth: false, insecure: true }).tls, {});
    assert.equal(configure({ host, tls: false, insecure: true }).tls, undefined);
  }
  for (const host of ["127.0.0.1", "::1", "localhost"]) {
    assert.equal(configure({ host, auth: false }).tls, undefined);
  }
});

test("a wrong certificate or key is named, and never quoted", async (t) => {
  const [one, other] = [certificate(t, "one"), certificate(t, "other")];
  const broken = join(t.dir, "broken.pem");
  writeFileSync(broken, readFileSync(one.cert, "utf8").replace(/\n.{20}/, "\n"));
  const headless = readFileSync(one.key, "utf8").split("\n").slice(1).join("\n");
  const cases = [
    [{ cert: one.cert }, /"tls.cert" and "tls.key" together/],
    [{ cert: "absent.pem", key: one.key }, /"tls.cert": there is no file absent.pem/],
    [{ cert: one.key, key: one.cert }, /"tls.cert" \(.*one.key\) holds no PEM certificate/],
    [{ cert: one.cert, key: one.cert }, /"tls.key" \(.*one.pem\) holds no PEM private key/],
    [{ cert: one.cert, key: other.key }, /other.key\) is not the key of/],
    [{ cert: broken, key: one.key }, /broken.pem\) holds a certificate that is damaged/],
    [
      { cert: one.cert, key: headless },
      /^UsageError: "tls.key": it is neither PEM text nor a path.$/,
    ],
    [{ cert: one.cert, key: one.key, ca: t.dir }, /"tls.ca": cannot read/],
    [{ certs: one.cert }, /no option "tls.certs"/],
  ];
  for (const [tls, expected] of cases) {
    await assert.rejects(serve({ tls, auth: false, port: 0, broker: false }), expected);
  }
}, { needs });
